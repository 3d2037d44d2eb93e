#pragma once

#include <iosfwd>
#include <mutex>
#include <set>
#include <string>

namespace dalab::host {

/// Tables go to `out`, and all else to `err`. Any thread may call it.
class Console {
 public:
  Console(std::ostream& out, std::ostream& err, bool is_terminal)
      : out_(out), err_(err), is_terminal_(is_terminal) {}

  /// Leaves out tables, notes and progress, but never a warning or an error.
  void set_quiet(bool quiet) { quiet_ = quiet; }
  void set_warning(bool warning) { warning_ = warning; }
  bool shows_progress() const { return is_terminal_ && !quiet_; }

  void print(std::string_view text);
  void note(std::string_view message);

  /// Each different warning is shown once.
  void warn(std::string_view message);
  void error(std::string_view message);

  /// A line that the next message, or the next such line, replaces.
  void status(std::string_view line);

  /// For a function that takes a `Warn`.
  auto warner() {
    return [this](std::string_view message) { warn(message); };
  }

 private:
  void write(std::ostream& stream, std::string_view text);

  std::ostream& out_;
  std::ostream& err_;
  bool is_terminal_;
  bool quiet_ = false;
  bool warning_ = true;
  bool status_shown_ = false;
  std::mutex mutex_;
  std::set<std::string, std::less<>> warned_;
};

}  // namespace dalab::host
