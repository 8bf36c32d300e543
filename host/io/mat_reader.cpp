#include "host/io/mat_reader.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <climits>
#include <cstring>
#include <utility>

#include "host/io/matio_handles.hpp"
#include "kernels/common/errors.hpp"

namespace scatterloc {
namespace {

constexpr int max_axes = 10;  // matio's limit for reading a part of a variable

std::vector<std::int64_t> shape_of(const matvar_t& variable) {
  return variable.dims == nullptr
             ? std::vector<std::int64_t>()
             : std::vector<std::int64_t>(variable.dims, variable.dims + variable.rank);
}

bool is_numeric(const matvar_t& variable) {
  const auto shape = shape_of(variable);
  return variable.class_type >= MAT_C_DOUBLE && variable.class_type <= MAT_C_UINT64 &&
         !shape.empty() && std::ranges::count(shape, 0) == 0;
}

/// 0 for what cannot be a channel; then real arrays, complex vectors and complex arrays.
int likeness_to_channel(const matvar_t& variable) {
  if (!is_numeric(variable)) {
    return 0;
  }
  const auto long_axes = std::ranges::count_if(shape_of(variable), [](auto n) { return n > 1; });
  return (variable.isComplex != 0 ? 3 : 1) + (long_axes > 1 ? 1 : 0);
}

std::string name_of(const matvar_t& variable) {
  std::string name = variable.name == nullptr ? "" : variable.name;
  std::ranges::replace_if(
      name, [](char c) { return c < ' ' || c > '~'; }, '?');
  return name.substr(0, 63);  // MATLAB's limit
}

std::string listing(const std::vector<MatVariable>& variables) {
  constexpr std::size_t most_listed = 12;
  std::vector<std::string> items;
  for (const MatVariable& variable :
       std::span(variables).first(std::min(variables.size(), most_listed))) {
    const char* kind = variable->isComplex != 0 ? "complex" : "real";
    if (!is_numeric(*variable)) {
      kind = variable->class_type == MAT_C_STRUCT ? "struct: save its fields with save -struct"
                                                  : "not a full numeric array";
    }
    items.push_back(
        fmt::format("{} ({}, {})", name_of(*variable), fmt::join(shape_of(*variable), "x"), kind));
  }
  return items.empty() ? "no variables"
                       : fmt::format("{}{}", fmt::join(items, ", "),
                                     variables.size() > most_listed ? ", ..." : "");
}

MatVariable choose_variable(mat_t& mat, const std::string& name, const std::string& wanted) {
  std::vector<MatVariable> variables;
  int best = 0;
  while (MatVariable variable{Mat_VarReadNextInfo(&mat)}) {
    // MATLAB keeps the contents of objects in a last variable without a name.
    if (!name_of(*variable).empty()) {
      best = std::max(best, likeness_to_channel(*variable));
      variables.push_back(std::move(variable));
    }
  }
  const std::string fault = take_matio_fault();
  const auto is_candidate = [&](const MatVariable& variable) {
    return is_numeric(*variable) &&
           (wanted.empty() ? likeness_to_channel(*variable) == best : name_of(*variable) == wanted);
  };
  const auto count = std::ranges::count_if(variables, is_candidate);
  if (count == 1) {
    return std::move(*std::ranges::find_if(variables, is_candidate));
  }
  const std::string problem =
      count > 1 ? (best > 2 ? "several variables could be the channel; choose one with --variable"
                            : "all its arrays are real-valued, and a channel is complex")
                : (wanted.empty() ? "no numeric array" : "no numeric array called " + wanted);
  throw InputError(fmt::format("{}: {}. It holds {}{}", name, problem, listing(variables),
                               fault.empty() ? "" : ", and then is damaged (" + fault + ")"));
}

template <typename Number>
void widen(const std::vector<char>& real, const std::vector<char>& imaginary,
           std::span<std::complex<double>> values) {
  const auto at = [](const std::vector<char>& part, std::size_t k) {
    Number number{};
    if (!part.empty()) {
      std::memcpy(&number, part.data() + k * sizeof(Number), sizeof(Number));
    }
    return static_cast<double>(number);
  };
  for (std::size_t k = 0; k < values.size(); ++k) {
    values[k] = {at(real, k), at(imaginary, k)};
  }
}

/// In the order of matio's classes, from MAT_C_DOUBLE on.
constexpr std::array widen_class{widen<double>,       widen<float>,         widen<std::int8_t>,
                                 widen<std::uint8_t>, widen<std::int16_t>,  widen<std::uint16_t>,
                                 widen<std::int32_t>, widen<std::uint32_t>, widen<std::int64_t>,
                                 widen<std::uint64_t>};

class MatArray final : public NumericArray {
 public:
  MatArray(MatFile mat, MatVariable variable, ArrayInfo info)
      : mat_(std::move(mat)), variable_(std::move(variable)), info_(std::move(info)) {}

  const ArrayInfo& info() const override { return info_; }

  void read(const Slab& slab, std::span<std::complex<double>> values) override {
    std::vector<int> start(info_.shape.size(), 0);
    std::vector<int> stride(info_.shape.size(), 1);
    std::vector<int> edge(info_.shape.begin(), info_.shape.end());
    start[slab.axis] = slab.first;
    edge[slab.axis] = slab.count;

    const std::size_t bytes = values.size() * Mat_SizeOfClass(variable_->class_type);
    std::vector<char> real(bytes);
    std::vector<char> imaginary(info_.is_complex ? bytes : 0);
    mat_complex_split_t parts{real.data(), imaginary.data()};
    const int error = Mat_VarReadData(mat_.get(), variable_.get(),
                                      info_.is_complex ? static_cast<void*>(&parts) : real.data(),
                                      start.data(), stride.data(), edge.data());
    const std::string fault = take_matio_fault();
    if (error != 0 || !fault.empty()) {
      throw InputError(fmt::format("{}: its values cannot be read ({}); save the file again",
                                   info_.name,
                                   fault.empty() ? fmt::format("matio error {}", error) : fault));
    }
    widen_class[variable_->class_type - MAT_C_DOUBLE](real, imaginary, values);
  }

 private:
  MatFile mat_;
  MatVariable variable_;
  ArrayInfo info_;
};

}  // namespace

std::unique_ptr<NumericArray> open_mat(const std::filesystem::path& file, std::uint64_t size,
                                       const ByteSource& source, const std::string& variable) {
  const std::string name = file.string();
  const std::uint64_t most_bytes = check_mat_framing(name, size, source);
  take_matio_fault();
  MatFile mat(Mat_Open(file.c_str(), MAT_ACC_RDONLY));
  if (!mat || Mat_GetVersion(mat.get()) == MAT_FT_MAT4) {
    throw InputError(
        fmt::format("{}: truncated or damaged, so that it cannot be opened as a MATLAB "
                    "file; copy or save it again",
                    name));
  }
  MatVariable chosen = choose_variable(*mat, name, variable);
  ArrayInfo info{fmt::format("{}, variable {}", name, name_of(*chosen)), shape_of(*chosen), true,
                 chosen->isComplex != 0};
  // MATLAB may store a whole number in one byte, whatever its class.
  if (!has_at_most(info.shape, most_bytes / (info.is_complex ? 2 : 1))) {
    throw InputError(
        fmt::format("{}: claims shape {}, which is more than the file holds; save it again",
                    info.name, shape_text(info.shape)));
  }
  if (chosen->rank > max_axes || std::ranges::max(info.shape) > INT_MAX) {
    throw InputError(
        fmt::format("{}: shape {} is beyond the limit of {} axes of length {}; squeeze or split it",
                    info.name, shape_text(info.shape), max_axes, INT_MAX));
  }
  if (Mat_GetVersion(mat.get()) == MAT_FT_MAT5 && chosen->compression != MAT_COMPRESSION_NONE) {
    info.slab_entries *= 8;  // each slab inflates the variable from its start
  }
  return std::make_unique<MatArray>(std::move(mat), std::move(chosen), std::move(info));
}

}  // namespace scatterloc
