#pragma once

#include "host/io/mat_framing.hpp"
#include "host/io/numeric_array.hpp"

namespace scatterloc {

/// A numeric variable of a MATLAB file of version 5 to 7.3, through matio. With `variable` empty,
/// the only one that could be a channel. `size` and `source` give the file's bytes.
std::unique_ptr<NumericArray> open_mat(const std::filesystem::path& file, std::uint64_t size,
                                       const ByteSource& source, const std::string& variable);

}  // namespace scatterloc
