#include "tests/support/folders.hpp"

#include <cerrno>
#include <cstdlib>
#include <string>
#include <system_error>

namespace scatterloc::testing {

std::filesystem::path source_folder() {
  return SOURCE_DIR;
}

std::filesystem::path build_folder() {
  return BINARY_DIR;
}

std::filesystem::path shared_folder() {
  return source_folder().parent_path() / "shared";
}

ScratchFolder::ScratchFolder() {
  std::string name = std::filesystem::temp_directory_path() / "scatterloc-test-XXXXXX";
  if (mkdtemp(name.data()) == nullptr) {
    throw std::system_error(errno, std::generic_category(), "cannot create " + name);
  }
  path_ = name;
}

ScratchFolder::~ScratchFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

}  // namespace scatterloc::testing
