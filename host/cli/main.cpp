#include <malloc.h>

#include "host/cli/command_line.hpp"
#include "host/cli/standard_streams.hpp"

namespace {

/// Each step of a fit frees megabytes that the next one needs again. By default they go back to the
/// system, and come again page by page.
void keep_freed_memory() {
#ifdef __GLIBC__
  constexpr int largest_kept_block = 8 << 20;
  mallopt(M_MMAP_THRESHOLD, largest_kept_block);
  mallopt(M_TRIM_THRESHOLD, 4 * largest_kept_block);
#endif
}

}  // namespace

int main(int argc, char** argv) {
  using namespace scatterloc::cli;
  keep_freed_memory();
  guard_standard_streams();
  return status_after_output(run_command_line(argc, argv));
}
