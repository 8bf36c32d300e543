#include <sys/mman.h>
#include <unistd.h>

#include <string>

#include "host/io/mat_reader.hpp"
#include "kernels/common/errors.hpp"
#include "tests/fuzz/read_array.hpp"

/// Any bytes give tensors or an InputError. Version 7.3 is left out: the HDF5 library parses it.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) try {
  using namespace scatterloc;
  static const int file = memfd_create("channel.mat", 0);  // matio reads only from a named file
  const bool is_hdf5 = size >= mat_header_bytes && (data[124] == 2 || data[125] == 2);
  if (is_hdf5 || ftruncate(file, 0) != 0 || pwrite(file, data, size, 0) < 0) {
    return 0;
  }
  testing::read_array(open_mat("/proc/self/fd/" + std::to_string(file), size,
                               testing::strict_source(data, size), ""));
  return 0;
} catch (const scatterloc::InputError&) {
  return 0;
}
