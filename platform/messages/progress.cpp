#include "messages/progress.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <condition_variable>

namespace dalab::host {

Progress::Progress(Console& console, std::size_t runs) {
  if (!console.shows_progress()) return;
  painter_ = std::jthread([this, &console, runs](const std::stop_token& stop) {
    const auto start = std::chrono::steady_clock::now();
    std::mutex mutex;
    std::unique_lock lock(mutex);
    std::condition_variable_any sleeper;
    while (!sleeper.wait_for(lock, stop, std::chrono::milliseconds(100),
                             [&] { return stop.stop_requested(); })) {
      const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
      console.status(line(done_ / static_cast<double>(runs), elapsed.count()));
    }
    console.status("");
  });
}

std::string Progress::line(double fraction, double seconds) {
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
