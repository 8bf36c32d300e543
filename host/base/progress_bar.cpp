#include "host/base/progress_bar.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <utility>

#include "host/base/slow_step.hpp"

namespace scatterloc {
namespace {

constexpr int bar_width = 20;
constexpr double first_draw_s = 0.2;  // on a terminal; quick work shows no bar
constexpr double redraw_s = 0.1;
constexpr std::chrono::seconds tick{1};
constexpr const char* clear_line = "\r\x1b[K";

std::string format_rate(double rate, const std::string& unit) {
  return fmt::format("{:.{}f} {}/s", rate, rate < 100 ? 1 : 0, unit);
}

}  // namespace

// If standard error is closed, the next file to be opened takes its place, and must get no bar.
ProgressBar::ProgressBar(std::string unit, bool visible)
    : unit_(std::move(unit)),
      visible_(visible && fcntl(STDERR_FILENO, F_GETFD) != -1),
      on_terminal_(isatty(STDERR_FILENO) != 0),
      next_draw_s_(on_terminal_ ? first_draw_s : next_log_line_s(0)) {
  if (visible_) {
    ticker_ = std::jthread([this](const std::stop_token& stop) { keep_drawing(stop); });
  }
}

void ProgressBar::print_line(const std::string& text) {
  std::fputs(((isatty(STDERR_FILENO) != 0 ? clear_line : "") + text + "\n").c_str(), stderr);
}

void ProgressBar::update(const Progress& progress) {
  const std::lock_guard lock(mutex_);
  done_ = std::max(done_, progress.done);
  total_ = progress.total;
  units_ = std::max(units_, progress.units.value_or(progress.done));
  if (done_ > 0) {
    draw_if_due();
  }
}

void ProgressBar::keep_drawing(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  while (!pause_.wait_for(lock, stop, tick, [&] { return stop.stop_requested() || !visible_; })) {
    draw_if_due();
  }
}

void ProgressBar::draw_if_due() {
  const double elapsed_s = clock_.seconds();
  if (!visible_ || elapsed_s < next_draw_s_) {
    return;
  }
  next_draw_s_ = on_terminal_ ? elapsed_s + redraw_s : next_log_line_s(elapsed_s);
  has_drawn_ = true;
  const double share =
      done_ == 0 ? 0 : static_cast<double>(done_) / static_cast<double>(std::max(done_, total_));
  const std::string pace =
      done_ == 0
          ? fmt::format("no {} done after {}", unit_, format_duration(elapsed_s))
          : fmt::format("{}  {} left", format_rate(static_cast<double>(units_) / elapsed_s, unit_),
                        format_duration(elapsed_s * (1 / share - 1)));
  const std::string line =
      fmt::format("{}[{:<{}}] {:3.0f}%  {}{}", on_terminal_ ? clear_line : "",
                  std::string(static_cast<std::size_t>(share * bar_width), '#'), bar_width,
                  std::floor(100 * share), pace, on_terminal_ ? "" : "\n");
  std::fputs(line.c_str(), stderr);
}

void ProgressBar::finish() {
  const std::lock_guard lock(mutex_);
  if (!std::exchange(visible_, false)) {
    return;
  }
  if (units_ == 0) {
    std::fputs(on_terminal_ && has_drawn_ ? clear_line : "", stderr);
    return;
  }
  const double elapsed_s = clock_.seconds();
  const std::string counted =
      units_ == 1 && unit_.ends_with('s') ? unit_.substr(0, unit_.size() - 1) : unit_;
  const std::string line = fmt::format("{}{} {} in {}, {}\n", on_terminal_ ? clear_line : "",
                                       units_, counted, format_duration(elapsed_s),
                                       format_rate(static_cast<double>(units_) / elapsed_s, unit_));
  std::fputs(line.c_str(), stderr);
}

}  // namespace scatterloc
