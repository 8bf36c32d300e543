#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <stdexcept>
#include <string>

#include "kernels/cuda/complex.hpp"
#include "kernels/cuda/kernel_list.hpp"

namespace scatterloc::gpu {

/// Device or pinned memory ran out, here or inside a library. A smaller batch may still fit.
struct OutOfMemory : std::runtime_error {
  using std::runtime_error::runtime_error;
};

enum class Space { device, pinned };
enum class Operation { none, transpose, conjugate_transpose };

/// Column-major matrices, `stride` entries apart.
struct Matrices {
  FloatComplex* values;
  int leading_dimension;
  std::int64_t stride;
};

/// cublasCgemmStridedBatched: c = op(a) op(b) + beta c, where c is m by n.
struct Products {
  Operation operation_a, operation_b;
  int m, n, k;
  Matrices a, b;
  float beta;
  Matrices c;
  int count;
};

/// cusolverDnZheevjBatched on packed column-major Hermitian matrices. Eigenvectors replace the
/// matrices, and the values ascend. A matrix that does not converge sets only its own `info`.
struct Eigenproblems {
  int order;
  DoubleComplex* matrices;
  int leading_dimension;
  double* values;
  DoubleComplex* workspace;
  int workspace_entries;
  int* info;
  int count;
  double tolerance;  // of the off-diagonal norm, relative to the matrix's
  int max_sweeps;
};

/// Thrust: `order` becomes the numbers below `count`, by falling cost.
struct Ordering {
  /// A merge sort needs a second copy of its keys and a small table.
  static constexpr std::size_t workspace_bytes(int count) { return 16 * count + (64 << 10); }

  const int* costs;
  int* order;
  int count;
  std::byte* workspace;
};

/// The moments of a batch between which stages are timed.
enum class Mark { start, channel_done, mdl_done, cp_done, round_start, round_done };
inline constexpr int mark_count = 6;

/// Work that runs in order, later than the calls that ask for it. Each stream has its own library
/// handles. Every method checks its status and throws; destruction waits for the work.
class Stream {
 public:
  virtual ~Stream() = default;

  virtual void upload(void* device, const void* pinned, std::size_t bytes) = 0;
  virtual void download(void* pinned, const void* device, std::size_t bytes) = 0;
  virtual void zero(void* device, std::size_t bytes) = 0;
  virtual void launch(const Kernel& kernel) = 0;
  virtual void multiply(const Products& products) = 0;
  /// The workspace that `diagonalize` needs. It answers at once.
  virtual int workspace_entries(const Eigenproblems& problems) = 0;
  virtual void diagonalize(const Eigenproblems& problems) = 0;
  virtual void sort(const Ordering& ordering) = 0;
  virtual void record(Mark mark) = 0;
  virtual void synchronize() = 0;
  /// Both marks must have been reached.
  virtual double seconds_between(Mark from, Mark to) = 0;
};

/// All that the backend asks of the CUDA runtime and libraries. The tests put a host in its place.
class Device {
 public:
  virtual ~Device() = default;

  virtual std::string description() const = 0;
  virtual int multiprocessors() const = 0;
  virtual std::size_t free_bytes() const = 0;
  /// Aligned to 256 bytes, and not cleared.
  virtual void* allocate(Space space, std::size_t bytes) = 0;
  virtual void release(Space space, void* memory) noexcept = 0;
  virtual std::unique_ptr<Stream> make_stream() = 0;
};

}  // namespace scatterloc::gpu
