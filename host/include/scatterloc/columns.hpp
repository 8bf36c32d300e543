#pragma once

#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

namespace scatterloc {
inline namespace v1 {

/// What one of the program's CSV files holds, column by column and at full precision. An empty
/// cell is NaN or an empty string. Later releases may add columns, so look them up by name.
struct Columns {
  using Numbers = std::vector<double>;
  using Counts = std::vector<std::int64_t>;
  using Texts = std::vector<std::string>;
  using Values = std::variant<Numbers, Counts, Texts>;

  std::vector<std::string> names;
  std::vector<Values> values;  // one for each name, all of one length

  std::size_t rows() const {
    return values.empty() ? 0 : std::visit([](const auto& v) { return v.size(); }, values.front());
  }

  /// These throw std::out_of_range unless there is a column of that name and kind.
  const Numbers& numbers(std::string_view name) const { return find<Numbers>(name); }
  const Counts& counts(std::string_view name) const { return find<Counts>(name); }
  const Texts& texts(std::string_view name) const { return find<Texts>(name); }

 private:
  template <typename Kind>
  const Kind& find(std::string_view name) const {
    static const Kind none;
    for (std::size_t i = 0; i < names.size(); ++i) {
      if (const Kind* column = rows() == 0 ? &none : std::get_if<Kind>(&values[i]);
          column != nullptr && names[i] == name) {
        return *column;
      }
    }
    throw std::out_of_range("there is no column " + std::string(name) + " of this kind");
  }
};

}  // namespace v1
}  // namespace scatterloc
