#pragma once

#include <algorithm>
#include <string_view>
#include <vector>

#include "tests/kernels/cuda/ptx/syntax.hpp"

namespace scatterloc::ptx {

struct Type {
  char kind;  // 'b'its, 's'igned, 'u'nsigned, 'f'loat or 'p'redicate
  int bytes;

  bool operator==(const Type&) const = default;
};

inline constexpr Type predicate_type{'p', 1}, u32_type{'u', 4}, u64_type{'u', 8}, f32_type{'f', 4},
    f64_type{'f', 8};

/// "fma.rn.f32" in its parts. Whoever gives a modifier its meaning takes it, so that one which is
/// left over shows the instruction to be unknown.
class Opcode {
 public:
  explicit Opcode(std::string_view text) : name_(text.substr(0, text.find('.'))) {
    for (text.remove_prefix(name_.size()); !text.empty();) {
      const std::string_view part = text.substr(1, text.find('.', 1) - 1);
      text.remove_prefix(part.size() + 1);
      if (const int bytes = bytes_of_type(part); bytes > 0) {
        types_.push_back({part.front(), bytes});
      } else {
        modifiers_.push_back(part);
      }
    }
  }

  std::string_view name() const { return name_; }
  bool is(std::string_view name) const { return name_ == name; }

  /// Of the result and of the sources. They differ only in conversions.
  Type first_type() const { return types_.empty() ? Type{} : types_.front(); }
  Type type() const { return types_.empty() ? Type{} : types_.back(); }

  bool take(std::string_view modifier) { return std::erase(modifiers_, modifier) > 0; }
  bool all_taken() const { return modifiers_.empty(); }

 private:
  std::string_view name_;
  std::vector<Type> types_;
  std::vector<std::string_view> modifiers_;
};

}  // namespace scatterloc::ptx
