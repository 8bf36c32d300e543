#include "host/io/mat_framing.hpp"

#include <fmt/core.h>
#include <zlib.h>

#include <algorithm>
#include <array>
#include <new>
#include <optional>

#include "kernels/common/errors.hpp"

namespace scatterloc {
namespace {

constexpr std::uint32_t matrix_tag = 14;
constexpr std::uint32_t compressed_tag = 15;
constexpr std::uint32_t hdf5_version = 0x0200;
constexpr std::uint64_t best_deflate_ratio = 1032;

std::uint32_t unsigned_from(std::span<const char> bytes, bool big_endian) {
  std::uint32_t value = 0;
  for (std::size_t k = 0; k < bytes.size(); ++k) {
    value = value << 8 | static_cast<unsigned char>(bytes[big_endian ? k : bytes.size() - 1 - k]);
  }
  return value;
}

/// Nothing if the stream is damaged or incomplete.
std::optional<std::uint64_t> inflated_size(const ByteSource& source, std::uint64_t offset,
                                           std::uint64_t length) {
  z_stream stream{};
  if (inflateInit(&stream) != Z_OK) {
    throw std::bad_alloc();
  }
  const std::unique_ptr<z_stream, int (*)(z_stream*)> cleanup(&stream, inflateEnd);
  std::vector<char> input(1 << 16);
  std::vector<Bytef> output(1 << 16);
  int status = Z_OK;
  while (status == Z_OK) {
    if (stream.avail_in == 0) {
      stream.avail_in = std::min<std::uint64_t>(input.size(), length - stream.total_in);
      stream.next_in = reinterpret_cast<Bytef*>(input.data());
      source(offset + stream.total_in, std::span(input).first(stream.avail_in));
    }
    stream.next_out = output.data();
    stream.avail_out = output.size();
    status = inflate(&stream, Z_NO_FLUSH);
  }
  return status == Z_STREAM_END ? std::optional(stream.total_out) : std::nullopt;
}

}  // namespace

bool is_mat_header(std::string_view start) {
  return start.starts_with("MATLAB") ||
         (start.size() == mat_header_bytes && (start.ends_with("IM") || start.ends_with("MI")));
}

std::uint64_t check_mat_framing(const std::string& name, std::uint64_t size,
                                const ByteSource& source) {
  const auto truncated = [&](const std::string& where) {
    return InputError(fmt::format(
        "{}: truncated: it ends at byte {}, within {}; copy or save it again", name, size, where));
  };
  if (size < mat_header_bytes) {
    throw truncated("the header");
  }
  std::array<char, 4> ending{};  // the version, then a mark of the byte order
  source(mat_header_bytes - ending.size(), ending);
  const bool big_endian = ending[2] == 'M';
  if (unsigned_from(std::span(ending).first(2), big_endian) == hdf5_version) {
    return size * best_deflate_ratio;  // the HDF5 library checks its own framing
  }

  std::uint64_t largest = 0;
  std::array<char, 8> tag{};
  for (std::uint64_t offset = mat_header_bytes; offset < size;) {
    const std::string where = fmt::format("the variable that starts at byte {}", offset);
    if (size - offset < tag.size()) {
      throw truncated(where);
    }
    source(offset, tag);
    offset += tag.size();
    const std::uint32_t type = unsigned_from(std::span(tag).first(4), big_endian);
    const std::uint64_t length = unsigned_from(std::span(tag).last(4), big_endian);
    const bool is_variable = type == matrix_tag || type == compressed_tag;
    if (is_variable && length > size - offset) {
      throw truncated(where);
    }
    const auto bytes = type == compressed_tag ? inflated_size(source, offset, length) : length;
    if (!is_variable || !bytes) {
      throw InputError(fmt::format("{}: {} is damaged; copy or save the file again", name, where));
    }
    largest = std::max(largest, *bytes);
    offset += length;
  }
  return largest;
}

}  // namespace scatterloc
