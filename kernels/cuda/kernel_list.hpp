#pragma once

#include <type_traits>
#include <variant>

#include "kernels/cuda/channel_kernels.hpp"
#include "kernels/cuda/cp/cp_kernels.hpp"
#include "kernels/cuda/mode_gram_kernels.hpp"
#include "kernels/cuda/spectra_kernels.hpp"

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
using Kernel = OneOf<DrawPaths, Steer, SteerElements, JoinResponses, SetNoiseLevels, AddNoise,
                     FormGramMatrices<float>, ChoosePrecision, FormGramMatrices<double>,
                     ChooseRanks, Compress, FitCore, FitWhole>;

}  // namespace scatterloc::gpu
