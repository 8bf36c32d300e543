#include "kernels/cuda/cuda_device.hpp"

#include <cublas_v2.h>
#include <cuda_runtime_api.h>
#include <cusolverDn.h>
#include <fmt/format.h>

#include <array>

#include "kernels/cuda/launch.hpp"
#include "kernels/cuda/status.hpp"

namespace scatterloc::gpu {
namespace {

static_assert(sizeof(FloatComplex) == sizeof(cuComplex) &&
              alignof(FloatComplex) == alignof(cuComplex));
static_assert(sizeof(DoubleComplex) == sizeof(cuDoubleComplex) &&
              alignof(DoubleComplex) == alignof(cuDoubleComplex));

using gpu::check;

void check(cublasStatus_t status, const char* action) {
  if (status != CUBLAS_STATUS_SUCCESS) {
    fail(action, cublasGetStatusName(status), status == CUBLAS_STATUS_ALLOC_FAILED);
  }
}

void check(cusolverStatus_t status, const char* action) {
  if (status != CUSOLVER_STATUS_SUCCESS) {
    fail(action, fmt::format("cuSOLVER status {}", static_cast<int>(status)),
         status == CUSOLVER_STATUS_ALLOC_FAILED);
  }
}

/// The current device belongs to the calling thread, and callers may change threads.
void select(int device) {
  check(cudaSetDevice(device), "start");
}

/// Owns a handle of the runtime or a library. A failure to destroy it leaves nothing to be done.
template <typename Handle, auto Destroy>
struct Owned {
  Handle handle = nullptr;

  Owned() = default;
  Owned(const Owned&) = delete;
  Owned& operator=(const Owned&) = delete;
  ~Owned() {
    if (handle != nullptr) {
      static_cast<void>(Destroy(handle));
    }
  }
};

cublasOperation_t to_cublas(Operation operation) {
  constexpr std::array operations{CUBLAS_OP_N, CUBLAS_OP_T, CUBLAS_OP_C};
  return operations[static_cast<int>(operation)];
}

cuComplex* to_cublas(FloatComplex* values) {
  return reinterpret_cast<cuComplex*>(values);
}

cuDoubleComplex* to_cublas(DoubleComplex* values) {
  return reinterpret_cast<cuDoubleComplex*>(values);
}

class CudaStream final : public Stream {
 public:
  explicit CudaStream(int device) : device_(device) {
    select(device_);
    check(cudaStreamCreateWithFlags(&stream_.handle, cudaStreamNonBlocking), "create a stream");
    for (auto& mark : marks_) {
      check(cudaEventCreate(&mark.handle), "create an event");
    }
    // Waiting on this event sleeps. cudaStreamSynchronize would spin, and cost the host a core.
    check(cudaEventCreateWithFlags(&idle_.handle, cudaEventBlockingSync | cudaEventDisableTiming),
          "create an event");
    check(cublasCreate(&blas_.handle), "start cuBLAS");
    check(cublasSetStream(blas_.handle, stream_.handle), "set up cuBLAS");
    // Rules out TF32 and emulation, whose rounding MDL would count as paths.
    check(cublasSetMathMode(blas_.handle, CUBLAS_PEDANTIC_MATH), "set up cuBLAS");
    check(cusolverDnCreate(&solver_.handle), "start cuSOLVER");
    check(cusolverDnSetStream(solver_.handle, stream_.handle), "set up cuSOLVER");
    check(cusolverDnCreateSyevjInfo(&jacobi_.handle), "set up cuSOLVER");
    check(cusolverDnXsyevjSetSortEig(jacobi_.handle, 1), "set up cuSOLVER");
  }

  ~CudaStream() override {
    static_cast<void>(cudaSetDevice(device_));
    static_cast<void>(cudaStreamSynchronize(stream_.handle));
  }

  void upload(void* device, const void* pinned, std::size_t bytes) override {
    check(cudaMemcpyAsync(device, pinned, bytes, cudaMemcpyHostToDevice, stream()), "take data");
  }

  void download(void* pinned, const void* device, std::size_t bytes) override {
    check(cudaMemcpyAsync(pinned, device, bytes, cudaMemcpyDeviceToHost, stream()), "return data");
  }

  void zero(void* device, std::size_t bytes) override {
    check(cudaMemsetAsync(device, 0, bytes, stream()), "clear memory");
  }

  void launch(const Kernel& kernel) override { launch_kernel(kernel, stream()); }

  void multiply(const Products& p) override {
    select(device_);
    // In the default pointer mode cuBLAS reads both scalars before it returns.
    const cuComplex alpha{1, 0};
    const cuComplex beta{p.beta, 0};
    check(cublasCgemmStridedBatched(
              blas_.handle, to_cublas(p.operation_a), to_cublas(p.operation_b), p.m, p.n, p.k,
              &alpha, to_cublas(p.a.values), p.a.leading_dimension, p.a.stride,
              to_cublas(p.b.values), p.b.leading_dimension, p.b.stride, &beta,
              to_cublas(p.c.values), p.c.leading_dimension, p.c.stride, p.count),
          "multiply matrices");
  }

  int workspace_entries(const Eigenproblems& p) override {
    set_stopping_rule(p);
    int entries = 0;
    check(cusolverDnZheevjBatched_bufferSize(solver_.handle, CUSOLVER_EIG_MODE_VECTOR,
                                             CUBLAS_FILL_MODE_LOWER, p.order, to_cublas(p.matrices),
                                             p.leading_dimension, p.values, &entries,
                                             jacobi_.handle, p.count),
          "size the eigenvalue workspace");
    return entries;
  }

  void diagonalize(const Eigenproblems& p) override {
    set_stopping_rule(p);
    check(cusolverDnZheevjBatched(solver_.handle, CUSOLVER_EIG_MODE_VECTOR, CUBLAS_FILL_MODE_LOWER,
                                  p.order, to_cublas(p.matrices), p.leading_dimension, p.values,
                                  to_cublas(p.workspace), p.workspace_entries, p.info,
                                  jacobi_.handle, p.count),
          "find eigenvalues");
  }

  void sort(const Ordering& ordering) override { sort_by_cost(ordering, stream()); }

  void record(Mark mark) override {
    check(cudaEventRecord(event(mark), stream()), "record an event");
  }

  void synchronize() override {
    check(cudaEventRecord(idle_.handle, stream()), "finish a batch");
    check(cudaEventSynchronize(idle_.handle), "finish a batch");
  }

  double seconds_between(Mark from, Mark to) override {
    select(device_);
    float milliseconds = 0;
    check(cudaEventElapsedTime(&milliseconds, event(from), event(to)), "time a stage");
    return milliseconds * 1e-3;
  }

 private:
  cudaStream_t stream() const {
    select(device_);
    return stream_.handle;
  }

  cudaEvent_t event(Mark mark) const { return marks_[static_cast<int>(mark)].handle; }

  void set_stopping_rule(const Eigenproblems& problems) const {
    select(device_);
    check(cusolverDnXsyevjSetTolerance(jacobi_.handle, problems.tolerance), "set up cuSOLVER");
    check(cusolverDnXsyevjSetMaxSweeps(jacobi_.handle, problems.max_sweeps), "set up cuSOLVER");
  }

  int device_;
  Owned<cudaStream_t, cudaStreamDestroy> stream_;  // first, so that it outlives its users
  std::array<Owned<cudaEvent_t, cudaEventDestroy>, mark_count> marks_;
  Owned<cudaEvent_t, cudaEventDestroy> idle_;
  Owned<cublasHandle_t, cublasDestroy> blas_;
  Owned<cusolverDnHandle_t, cusolverDnDestroy> solver_;
  Owned<syevjInfo_t, cusolverDnDestroySyevjInfo> jacobi_;
};

std::string cuda_version(cudaError_t (*ask)(int*)) {
  int version = 0;
  check(ask(&version), "give its version");
  return fmt::format("{}.{}", version / 1000, version % 1000 / 10);
}

template <typename Status>
std::string library_version(Status (*ask)(libraryPropertyType, int*)) {
  int first = 0;
  int second = 0;
  check(ask(MAJOR_VERSION, &first), "give its version");
  check(ask(MINOR_VERSION, &second), "give its version");
  return fmt::format("{}.{}", first, second);
}

class CudaDevice final : public Device {
 public:
  explicit CudaDevice(int number) : number_(number) {
    select(number_);
    cudaDeviceProp properties{};
    check(cudaGetDeviceProperties(&properties, number_), "describe itself");
    multiprocessors_ = properties.multiProcessorCount;
    description_ = fmt::format(
        "{} (sm_{}{}, {} multiprocessors, {:.0f} GiB), driver for CUDA {}, runtime {}, cuBLAS {}, "
        "cuSOLVER {}",
        static_cast<const char*>(properties.name), properties.major, properties.minor,
        multiprocessors_, static_cast<double>(properties.totalGlobalMem) * 0x1p-30,
        cuda_version(cudaDriverGetVersion), cuda_version(cudaRuntimeGetVersion),
        library_version(cublasGetProperty), library_version(cusolverGetProperty));
  }

  std::string description() const override { return description_; }

  int multiprocessors() const override { return multiprocessors_; }

  std::size_t free_bytes() const override {
    select(number_);
    std::size_t free = 0;
    std::size_t total = 0;
    check(cudaMemGetInfo(&free, &total), "measure its memory");
    return free;
  }

  void* allocate(Space space, std::size_t bytes) override {
    select(number_);
    void* memory = nullptr;
    if (space == Space::device) {
      check(cudaMalloc(&memory, bytes), "allocate memory");
    } else {
      check(cudaMallocHost(&memory, bytes), "pin host memory");
    }
    return memory;
  }

  void release(Space space, void* memory) noexcept override {
    static_cast<void>(cudaSetDevice(number_));
    static_cast<void>(space == Space::device ? cudaFree(memory) : cudaFreeHost(memory));
  }

  std::unique_ptr<Stream> make_stream() override { return std::make_unique<CudaStream>(number_); }

 private:
  int number_;
  int multiprocessors_;
  std::string description_;
};

}  // namespace

std::unique_ptr<Device> open_cuda_device(int number) {
  return std::make_unique<CudaDevice>(number);
}

}  // namespace scatterloc::gpu
