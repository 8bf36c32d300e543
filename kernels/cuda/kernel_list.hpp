#pragma once

#include <type_traits>
#include <variant>

#include "kernels/cuda/band/band_kernels.hpp"
#include "kernels/cuda/bound/slope_kernels.hpp"
#include "kernels/cuda/channel_kernels.hpp"
#include "kernels/cuda/cp/cp_kernels.hpp"
#include "kernels/cuda/fit/evaluate_kernels.hpp"
#include "kernels/cuda/fit/gram_kernels.hpp"
#include "kernels/cuda/fit/scan_kernel.hpp"
#include "kernels/cuda/fit/step_kernel.hpp"
#include "kernels/cuda/mdl/mode_gram_kernels.hpp"
#include "kernels/cuda/mdl/spectra_kernels.hpp"

namespace scatterloc::gpu {

/// The limits of every GPU from sm_75 on, without opting in to more.
template <typename Arguments>
concept Launchable = std::is_trivially_copyable_v<Arguments> && sizeof(Arguments) <= 4096 &&
                     std::is_trivially_copyable_v<typename Arguments::Shared> &&
                     sizeof(typename Arguments::Shared) <= 48 * 1024 &&
                     Arguments::threads <= 1024 && Arguments::threads % 32 == 0;

template <Launchable... Kernels>
using OneOf = std::variant<Kernels...>;

/// In the order in which a batch meets them.
using Kernel =
    OneOf<DrawPaths, FormPathFeatures, SumPathPairs, SumSlopedEntries, Steer, SteerElements,
          JoinResponses, SetNoiseLevels, AddNoise, MeasurePairs, GatherPairs, SpreadSubcarriers,
          FormDelayTones, SummarizeBins, FormGramMatrices<float>, ChoosePrecision,
          FormGramMatrices<double>, ChooseRanks, Compress, FitCore, FitWhole, EachTask<OpenLink>,
          EachTask<MeasureBins>, EachTask<ScanResidual>, EachTask<ProbeResidual<float>>,
          EachTask<ProbeResidual<double>>, EachTask<OverlapPaths>, EachTask<EvaluatePaths<float>>,
          EachTask<EvaluatePaths<double>>, EachTask<TakeStep<float>>, EachTask<TakeStep<double>>,
          EachTask<PrunePaths>>;

}  // namespace scatterloc::gpu
