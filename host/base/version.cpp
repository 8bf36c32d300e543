#include "host/base/version.hpp"

namespace scatterloc {
namespace {

/// Raise it when a built-in method's steps change. Builds of the first revision name none.
constexpr const char* methods_revision = ", methods revision 3";

}  // namespace

std::string version() {
  return SCATTERLOC_VERSION;
}

std::string build_description() {
  return std::string("scatterloc " SCATTERLOC_VERSION ", " SCATTERLOC_COMPILER) + methods_revision;
}

bool has_same_methods(const std::string& build) {
  return build.ends_with(methods_revision);
}

}  // namespace scatterloc
