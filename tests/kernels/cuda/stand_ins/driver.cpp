// A libcuda.so.1 with only the two calls that the module loader makes. The environment sets what
// they answer.
#include <cstdlib>
#include <string>

namespace {

int setting(const char* name, int otherwise) {
  const char* value = std::getenv(name);
  return value != nullptr ? std::stoi(value) : otherwise;
}

}  // namespace

// NOLINTBEGIN(readability-identifier-naming)
extern "C" [[gnu::visibility("default")]] int cuInit(unsigned /*flags*/) {
  return setting("STAND_IN_STATUS", 0);
}

extern "C" [[gnu::visibility("default")]] int cuDeviceGetCount(int* count) {
  *count = setting("STAND_IN_DEVICES", 1);
  return 0;
}
// NOLINTEND(readability-identifier-naming)
