#include "tests/kernels/cuda/ptx/syntax.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cctype>

#include "tests/kernels/cuda/ptx/fault.hpp"

namespace scatterloc::ptx {
namespace {

/// Words, quoted strings and single marks, without comments.
class Tokens {
 public:
  explicit Tokens(std::string_view text) : rest_(text) { take(); }

  std::string_view peek() const { return next_; }
  int line() const { return line_; }

  std::string_view take() {
    const std::string_view token = next_;
    skip_blanks();
    std::size_t length = std::ranges::find_if_not(rest_, is_in_word) - rest_.begin();
    if (rest_.starts_with('"')) {
      length = rest_.find('"', 1) + 1;
    }
    next_ = rest_.substr(0, std::max<std::size_t>(length, 1));
    rest_.remove_prefix(next_.size());
    if (token.empty() && started_) {
      fail("the text ends too early");
    }
    started_ = true;
    return token;
  }

  bool take(std::string_view token) { return next_ == token && !take().empty(); }

  void expect(std::string_view token) {
    if (!take(token)) {
      fail(fmt::format("expected '{}' and found '{}'", token, next_));
    }
  }

  int take_number() {
    if (next_.empty() || std::isdigit(next_.front()) == 0) {
      fail(fmt::format("expected a number and found '{}'", next_));
    }
    return std::stoi(std::string(take()));
  }

  void skip_line() {
    for (const int line = line_; line_ == line && !next_.empty();) {
      take();
    }
  }

  [[noreturn]] void fail(const std::string& reason) const {
    throw Fault(fmt::format("PTX line {}: {}", line_, reason));
  }

 private:
  static bool is_in_word(unsigned char c) {
    return std::isalnum(c) != 0 || c == '_' || c == '$' || c == '%' || c == '.';
  }

  void skip_blanks() {
    while (!rest_.empty()) {
      if (rest_.starts_with("//")) {
        rest_.remove_prefix(std::min(rest_.find('\n'), rest_.size()));
      } else if (std::isspace(static_cast<unsigned char>(rest_.front())) != 0) {
        line_ += rest_.front() == '\n' ? 1 : 0;
        rest_.remove_prefix(1);
      } else {
        break;
      }
    }
  }

  std::string_view rest_, next_;
  int line_ = 1;
  bool started_ = false;
};

bool is_state_space(std::string_view word) {
  return word == ".reg" || word == ".param" || word == ".local" || word == ".shared" ||
         word == ".global" || word == ".const";
}

class Parser {
 public:
  explicit Parser(std::string_view text) : tokens_(text) {}

  Module read_module() && {
    while (!tokens_.peek().empty()) {
      read_directive();
    }
    return std::move(module_);
  }

 private:
  void read_directive() {
    const std::string_view word = tokens_.peek();
    if (word == ".version" || word == ".target" || word == ".address_size") {
      tokens_.skip_line();
    } else if (word == ".visible" || word == ".weak" || word == ".extern") {
      tokens_.take();
    } else if (word == ".entry" || word == ".func") {
      read_function();
    } else if (is_state_space(word)) {
      std::ranges::move(read_declaration(), std::back_inserter(module_.variables));
    } else if (tokens_.take(".file")) {
      std::string& name = module_.file_names[tokens_.take_number()];
      const std::string_view path = tokens_.peek().substr(1, tokens_.peek().size() - 2);
      name = path.substr(path.rfind('/') + 1);
      tokens_.skip_line();
    } else if (word == ".section") {  // names for a debugger
      while (tokens_.take() != "}") {
      }
    } else {
      tokens_.fail(fmt::format("unknown directive '{}'", word));
    }
  }

  void read_function() {
    Function function{.is_entry = tokens_.take() == ".entry"};
    function.results = read_parameters();
    const std::string name(tokens_.take());
    function.parameters = read_parameters();
    while (tokens_.peek() != "{") {
      if (tokens_.take(";")) {
        return;  // only declared
      }
      if (tokens_.take() == ".maxntid") {
        function.max_threads = tokens_.take_number();
      }
    }
    location_ = -1;
    int depth = 0;
    do {
      read_statement(function.body, depth);
    } while (depth > 0);
    module_.functions[name] = std::move(function);
  }

  std::vector<Variable> read_parameters() {
    std::vector<Variable> parameters;
    if (tokens_.take("(")) {
      while (!tokens_.take(")")) {
        parameters.push_back(read_name(read_attributes()));
        tokens_.take(",");
      }
    }
    return parameters;
  }

  Variable read_attributes() {
    Variable variable{.space = std::string(tokens_.take().substr(1))};
    bool of_pointee = false;
    while (tokens_.peek().starts_with('.')) {
      const std::string_view word = tokens_.take();
      if (word == ".align") {
        const int alignment = tokens_.take_number();
        variable.alignment = of_pointee ? variable.alignment : alignment;
      } else if (word.starts_with(".ptr") || is_state_space(word)) {
        of_pointee = true;
      } else if (variable.element_bytes = bytes_of_type(word.substr(1));
                 variable.element_bytes == 0) {
        tokens_.fail(fmt::format("unknown type '{}'", word));
      }
    }
    variable.alignment = std::max(variable.alignment, variable.element_bytes);
    return variable;
  }

  Variable read_name(Variable variable) {
    variable.name = tokens_.take();
    if (tokens_.take("<")) {
      variable.numbered = true;
      tokens_.take_number();
      tokens_.expect(">");
    } else if (tokens_.take("[")) {
      variable.elements = tokens_.take_number();
      tokens_.expect("]");
    }
    if (tokens_.take("=")) {
      const Operand value = read_operand();
      variable.initial = value.items.empty() ? std::vector{value} : value.items;
    }
    return variable;
  }

  std::vector<Variable> read_declaration() {
    const Variable attributes = read_attributes();
    std::vector<Variable> variables;
    do {
      variables.push_back(read_name(attributes));
    } while (tokens_.take(","));
    tokens_.expect(";");
    return variables;
  }

  void read_statement(std::vector<Statement>& body, int& depth) {
    using enum Statement::Kind;
    if (tokens_.take(".loc")) {
      read_location();
      return;
    }
    if (tokens_.take(".pragma")) {
      read_operands(";");
      return;
    }
    Statement statement{.kind = instruction, .ptx_line = tokens_.line(), .location = location_};
    if (tokens_.take("{")) {
      statement.kind = open_scope;
      ++depth;
    } else if (tokens_.take("}")) {
      statement.kind = close_scope;
      --depth;
    } else if (is_state_space(tokens_.peek())) {
      statement.kind = declaration;
      statement.variables = read_declaration();
    } else {
      statement.guard = tokens_.take("@") ? read_word() : Operand{};
      statement.name = tokens_.take();
      if (tokens_.take(":")) {
        statement.kind = tokens_.take(".branchtargets") ? branch_targets : label;
      }
      if (statement.kind != label) {
        statement.operands = read_operands(";");
      }
    }
    body.push_back(std::move(statement));
  }

  /// .loc FILE LINE COLUMN [, function_name LABEL [+ N], inlined_at FILE LINE COLUMN]
  void read_location() {
    const auto read_place = [this] {
      return std::array{tokens_.take_number(), tokens_.take_number(), tokens_.take_number()};
    };
    const std::array place = read_place();
    int inlined_at = -1;
    if (tokens_.take(",")) {
      while (tokens_.take() != "inlined_at") {
      }
      const std::array call = read_place();
      inlined_at = latest_.contains(call) ? latest_[call] : add_location(call, -1);
    }
    location_ = add_location(place, inlined_at);
  }

  int add_location(const std::array<int, 3>& place, int inlined_at) {
    module_.locations.push_back({place[0], place[1], inlined_at});
    return latest_[place] = static_cast<int>(module_.locations.size()) - 1;
  }

  std::vector<Operand> read_operands(std::string_view end) {
    std::vector<Operand> operands;
    while (!tokens_.take(end)) {
      if (!operands.empty()) {
        tokens_.expect(",");
      }
      operands.push_back(read_operand());
    }
    return operands;
  }

  Operand read_operand() {
    if (tokens_.take("{")) {
      return {.items = read_operands("}")};
    }
    if (tokens_.take("(")) {
      return {.items = read_operands(")")};
    }
    if (tokens_.take("[")) {
      return read_operands("]").at(0);
    }
    Operand operand = read_word();
    if (operand.text == "generic") {
      operand = read_operand().items.at(0);
    }
    if (tokens_.take("+")) {
      operand.offset = std::stoll(read_word().text, nullptr, 0);
    }
    return tokens_.take("|") ? Operand{.items = {operand, read_word()}} : operand;
  }

  Operand read_word() {
    Operand operand{.negated = tokens_.take("!")};
    operand.text = tokens_.take("-") ? "-" : "";
    operand.text += tokens_.take();
    return operand;
  }

  Tokens tokens_;
  Module module_;
  int location_ = -1;
  std::map<std::array<int, 3>, int> latest_;  // location at each file, line and column
};

}  // namespace

std::vector<std::string> Module::source_lines(const Statement& statement) const {
  if (statement.location < 0) {
    return {fmt::format("ptx:{}", statement.ptx_line)};
  }
  std::vector<std::string> lines;
  for (int at = statement.location; at >= 0; at = locations[at].inlined_at) {
    lines.push_back(fmt::format("{}:{}", file_names.at(locations[at].file), locations[at].line));
  }
  return lines;
}

Module parse(std::string_view text) {
  return Parser(text).read_module();
}

int bytes_of_type(std::string_view name) {
  if (name == "pred") {
    return 1;
  }
  if (name.find_first_of("bsuf") != 0) {
    return 0;
  }
  const std::string_view bits = name.substr(1);
  const int bytes = bits == "8" ? 1 : bits == "16" ? 2 : bits == "32" ? 4 : bits == "64" ? 8 : 0;
  return name.front() == 'f' && bytes < 4 ? 0 : bytes;
}

}  // namespace scatterloc::ptx
