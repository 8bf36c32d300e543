#include "tests/support/ranks.hpp"

#include <string_view>

namespace scatterloc::testing {

bool can_start_ranks() {
  return !std::string_view(MPI_LAUNCHER).empty();
}

Words start_ranks(int ranks, const std::filesystem::path& scratch) {
  const auto option = [](const char* name, const std::string& value) {
    return Words{"--mca", name, value};
  };
  // Open MPI itself leaks.
  return Words{MPI_LAUNCHER, "-n", std::to_string(ranks), "-x", "ASAN_OPTIONS=detect_leaks=0"} +
         Words{"--oversubscribe", "--allow-run-as-root"} + option("pml", "ob1") +
         option("btl", "self,vader") + option("oob_tcp_if_include", "lo") +
         option("orte_tmpdir_base", scratch) + option("btl_vader_backing_directory", scratch);
}

}  // namespace scatterloc::testing
