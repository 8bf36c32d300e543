#pragma once

#include <optional>
#include <variant>

#include "kernels/cuda/band/band_calls.hpp"

namespace scatterloc::gpu {

/// A task in device memory. A round launches its kinds in this order.
using TaskPointer =
    std::variant<const OpenLink*, const TakeStep<double>*, const TakeStep<float>*,
                 const ScanResidual*, const EvaluatePaths<double>*, const EvaluatePaths<float>*,
                 const ProbeResidual<double>*, const ProbeResidual<float>*, const PrunePaths*,
                 const OverlapPaths*, const MeasureBins*>;

/// The device's work for one request.
struct Work {
  std::optional<TaskPointer> task;
  // Only for fit::Open: what follows its task.
  std::optional<Products> product;
  std::optional<TaskPointer> last_task;
  std::vector<Call> calls;  // for a wide band, in place of a task
};

/// One tensor of a batch, and what its last fit::Open has set up.
struct FittedTensor {
  TensorShape shape;
  FloatComplex* values = nullptr;
  LinkOnDevice link;
};

/// Places the request's task with all that it points to.
Work lay_out(const fit::Request& request, FittedTensor& tensor, Placer& placer);

}  // namespace scatterloc::gpu
