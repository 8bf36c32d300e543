#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

/// PTX text as a tree. Nothing here knows what an instruction means.
namespace scatterloc::ptx {

struct Operand {
  std::string text;            // a name or a literal; of an address, its base
  std::int64_t offset = 0;     // of an address
  bool negated = false;        // a predicate after '!'
  std::vector<Operand> items;  // in braces or parentheses, or around '|'
};

struct Variable {
  std::string space;  // "reg", "shared", ...
  std::string name;
  int element_bytes = 0;
  int elements = 1;
  int alignment = 1;
  bool numbered = false;  // %r<9> declares %r0 to %r8
  std::vector<Operand> initial;

  int bytes() const { return element_bytes * elements; }
};

struct Statement {
  enum class Kind { instruction, label, branch_targets, declaration, open_scope, close_scope };

  Kind kind;
  std::string name;  // an opcode with its modifiers, or a label
  Operand guard;     // no text if there is none
  std::vector<Operand> operands;
  std::vector<Variable> variables;
  int ptx_line = 0;
  int location = -1;  // in Module::locations
};

struct Function {
  bool is_entry = false;
  std::vector<Variable> results, parameters;
  int max_threads = 1024;
  std::vector<Statement> body;
};

/// A line of the CUDA source, from nvcc's -lineinfo.
struct Location {
  int file, line;
  int inlined_at;  // another location, or -1
};

struct Module {
  std::map<std::string, Function> functions;
  std::vector<Variable> variables;
  std::vector<Location> locations;
  std::map<int, std::string> file_names;

  /// "file:line" of a statement, then of each call that it was inlined at. Without line
  /// information, its line in the PTX.
  std::vector<std::string> source_lines(const Statement& statement) const;
};

/// Throws a Fault that names the line.
Module parse(std::string_view text);

/// The size of "u8", "f64" and so on; 0 if it is no type. A predicate counts as one byte.
int bytes_of_type(std::string_view name);

}  // namespace scatterloc::ptx
