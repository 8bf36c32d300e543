#pragma once

#include <string_view>

#include "host/io/numeric_array.hpp"

namespace scatterloc {

inline constexpr std::size_t mat_header_bytes = 128;

/// Whether a file that starts so is, or before it was cut short was, a .mat file of version 5
/// to 7.3.
bool is_mat_header(std::string_view start);

/// matio trusts a file's sizes, and may fill a damaged variable with zeros. This checks beforehand
/// that every variable is whole and matches its checksum, and throws InputError if not. Returns an
/// upper bound on the bytes of data that one variable holds.
std::uint64_t check_mat_framing(const std::string& name, std::uint64_t size,
                                const ByteSource& source);

}  // namespace scatterloc
