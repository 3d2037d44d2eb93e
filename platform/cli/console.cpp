#include "cli/console.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace dalab::host {

void Console::write(std::ostream& stream, std::string_view text, bool is_progress) {
  const std::scoped_lock lock(writing_);
  if (std::exchange(shows_progress_, is_progress)) err_ << "\r\033[K" << std::flush;
  stream << text << std::flush;
}

void Console::print(std::string_view text) {
  if (least() == Level::note) write(out_, text);
}

void Console::tell(Level level, std::string_view message) {
  write(err_, fmt::format("{}{}\n", level == Level::warning ? "warning: " : "", message));
}

void Console::progress(double fraction, double seconds) {
  write(err_, progress_line(fraction, seconds), true);
}

std::string Console::progress_line(double fraction, double seconds) {
  constexpr std::size_t width = 30;
  fraction = std::clamp(fraction, 0.0, 1.0);
  const auto filled = static_cast<std::size_t>(fraction * width);
  std::string bar = fmt::format("[{}{}] {:3.0f}%", std::string(filled, '#'),
                                std::string(width - filled, '.'), std::floor(100 * fraction));
  if (fraction < 1e-6) return bar;
  const auto left = static_cast<std::int64_t>(std::ceil(seconds * (1 - fraction) / fraction));
  if (left >= 3600) return fmt::format("{}  {} h {:02} min left", bar, left / 3600, left / 60 % 60);
  return fmt::format("{}  {}:{:02} left", bar, left / 60, left % 60);
}

}  // namespace dalab::host
