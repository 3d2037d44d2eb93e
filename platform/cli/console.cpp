#include "cli/console.hpp"

#include <ostream>
#include <utility>

namespace dalab::host {

void Console::write(std::ostream& stream, std::string_view text) {
  if (std::exchange(status_shown_, false)) err_ << "\r\033[K" << std::flush;
  stream << text << std::flush;
}

void Console::print(std::string_view text) {
  const std::scoped_lock lock(mutex_);
  if (!quiet_) write(out_, text);
}

void Console::note(std::string_view message) {
  if (!quiet_) error(message);
}

void Console::warn(std::string_view message) {
  const std::scoped_lock lock(mutex_);
  if (warned_.emplace(message).second && warning_)
    write(err_, "warning: " + std::string(message) + "\n");
}

void Console::error(std::string_view message) {
  const std::scoped_lock lock(mutex_);
  write(err_, std::string(message) + "\n");
}

void Console::status(std::string_view line) {
  const std::scoped_lock lock(mutex_);
  if (!shows_progress()) return;
  write(err_, line);
  status_shown_ = !line.empty();
}

}  // namespace dalab::host
