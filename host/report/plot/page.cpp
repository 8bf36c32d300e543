#include "host/report/plot/page.hpp"

#include <fmt/core.h>

#include <stdexcept>

#include "host/formats/output_file.hpp"
#include "host/report/plot/markup.hpp"

namespace scatterloc::report {
namespace {

constexpr std::string_view page_style = R"(
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 1360px; margin: 0 auto; padding: 16px 24px 48px; }
h1 { font-size: 26px; margin: 8px 0; overflow-wrap: anywhere; }
h2 { font-size: 20px; margin: 36px 0 8px; padding-bottom: 4px; border-bottom: 1px solid #ccc; }
h3 { font-size: 16px; margin: 24px 0 4px; }
p { max-width: 54em; }
nav a { margin-right: 16px; color: #0072b2; text-decoration: none; white-space: nowrap; }
.notice { background: #fff4e0; border-left: 4px solid #e69f00; padding: 8px 12px; }
.figures { display: flex; flex-wrap: wrap; gap: 12px; align-items: flex-start; }
figure { margin: 0; width: 440px; max-width: 100%; break-inside: avoid; }
figure.large { width: 666px; }
figure svg { display: block; width: 100%; height: auto; }
figure button { display: block; margin-left: auto; font: inherit; font-size: 12px; color: #0072b2;
                background: none; border: none; cursor: pointer; }
.table { overflow-x: auto; margin: 12px 0; }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; }
caption { text-align: left; font-weight: 600; padding-bottom: 4px; white-space: nowrap; }
summary { cursor: pointer; font-weight: 600; margin: 8px 0; }
th, td { padding: 3px 10px; text-align: right; white-space: pre; border-bottom: 1px solid #e6e6e6; }
th { border-bottom: 1px solid #666; vertical-align: bottom; }
.label { text-align: left; }
.command, pre { font: 13px/1.4 ui-monospace, monospace; text-align: left; }
.command { user-select: all; white-space: pre-wrap; }
pre { background: #f6f6f6; padding: 12px; overflow-x: auto; }
@media (max-width: 520px) { body { padding: 8px 10px 32px; }
                            figure.large text { font-size: 16px; } }
@media print { nav, figure button { display: none; } }
)";

constexpr std::string_view page_script = R"(
for (const figure of document.querySelectorAll('figure')) {
  figure.querySelector('button').onclick = () => {
    const svg = new XMLSerializer().serializeToString(figure.querySelector('svg'));
    const name = figure.getAttribute('aria-label').replace(/[^\p{L}\p{N}.-]+/gu, '_');
    const link = document.createElement('a');
    link.href = URL.createObjectURL(new Blob([svg], {type: 'image/svg+xml'}));
    link.download = name + '.svg';
    link.click();
  };
}
)";

std::string element(std::string_view tag, std::string_view text) {
  return fmt::format("<{0}>{1}</{0}>\n", tag, escape_markup(text));
}

std::string row_markup(const Table& table, const std::vector<std::string>& cells, bool is_header) {
  std::string html = "<tr>";
  for (std::size_t i = 0; i < cells.size(); ++i) {
    const bool is_command = table.ends_with_command && i + 1 == cells.size();
    const std::string_view kind = is_command && !is_header                ? " class=\"command\""
                                  : is_command || i < table.label_columns ? " class=\"label\""
                                                                          : "";
    html +=
        fmt::format("<{0}{1}>{2}</{0}>", is_header ? "th" : "td", kind, escape_markup(cells[i]));
  }
  return html + "</tr>\n";
}

std::string table_markup(const Table& table, bool with_caption) {
  std::string html = "<div class=\"table\"><table>\n";
  if (with_caption && !table.caption.empty()) {
    html += element("caption", table.caption);
  }
  if (!table.header.empty()) {
    html += row_markup(table, table.header, true);
  }
  for (const auto& row : table.rows) {
    html += row_markup(table, row, false);
  }
  return html + "</table></div>\n";
}

std::string notice_markup(std::string_view text) {
  return fmt::format("<p class=\"notice\">{}</p>\n", escape_markup(text));
}

std::string figure_markup(const Plot& plot, std::string_view svg) {
  const std::string colors = plot.heat.scale.label.empty() ? "" : plot.heat.scale.label + " over ";
  return fmt::format("<figure{} aria-label=\"{}\">{}<button>Save as SVG</button></figure>\n",
                     plot.large ? " class=\"large\"" : "",
                     escape_markup(fmt::format("{}: {}{} against {}", plot.title, colors,
                                               plot.y.label, plot.x.label)),
                     svg);
}

}  // namespace

void Page::section(std::string_view heading) {
  add(fmt::format("<h2 id=\"section-{}\">{}</h2>\n", sections_.size(), escape_markup(heading)));
  sections_.emplace_back(heading);
}

void Page::subsection(std::string_view heading) {
  add(element("h3", heading));
}

void Page::paragraph(std::string_view text) {
  add(element("p", text));
}

void Page::notice(std::string_view text) {
  add(notice_markup(text));
}

void Page::listing(std::string_view text) {
  add(element("pre", text));
}

void Page::table(const Table& table) {
  if (!table.rows.empty()) {
    add(table_markup(table, true));
  }
}

void Page::folded_table(const Table& table) {
  if (!table.rows.empty()) {
    add("<details>" + element("summary", table.caption) + table_markup(table, false) +
        "</details>\n");
  }
}

void Page::figures(std::vector<Plot> plots) {
  add("<div class=\"figures\">\n");
  for (Plot& plot : plots) {
    if (plot.has_points()) {
      parts_.emplace_back(plots_.size());
      plots_.push_back(std::move(plot));
    }
  }
  add("</div>\n");
}

std::optional<std::string> Page::write(const std::filesystem::path& file) const {
  std::vector<std::string> drawings;
  std::optional<std::string> warning;
  try {
    drawings = draw(plots_);
  } catch (const std::runtime_error& error) {
    warning = fmt::format("{} has no plots: {}", file.filename().string(), error.what());
  }

  std::string html = fmt::format(
      "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
      "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
      "{}<style>{}</style>\n</head>\n<body>\n{}<nav>\n",
      element("title", title_), page_style, element("h1", title_));
  for (std::size_t i = 0; i < sections_.size(); ++i) {
    html += fmt::format("<a href=\"#section-{}\">{}</a>\n", i, escape_markup(sections_[i]));
  }
  html += "</nav>\n";
  if (warning) {
    html += notice_markup(*warning);
  }
  for (const auto& part : parts_) {
    if (const auto* markup = std::get_if<std::string>(&part)) {
      html += *markup;
    } else if (!warning) {
      const std::size_t index = std::get<std::size_t>(part);
      html += figure_markup(plots_[index], drawings[index]);
    }
  }
  html += fmt::format("<script>{}</script>\n</body>\n</html>\n", page_script);
  write_file(file, html);
  return warning;
}

std::optional<std::string> write_report(const std::filesystem::path& folder,
                                        const std::function<Page()>& compose) {
  try {
    return compose().write(folder / "report.html");
  } catch (const std::exception& error) {
    return fmt::format("no report was written: {}", error.what());
  }
}

}  // namespace scatterloc::report
