#pragma once

#include <ostream>

#include "messages/listener.hpp"

namespace dalab::host {

/// Tables go to `out`, and all else to `err`.
class Console final : public Listener {
 public:
  Console(std::ostream& out, std::ostream& err, bool is_terminal)
      : out_(out), err_(err), is_terminal_(is_terminal) {}

  /// It is dropped if notes are.
  void print(std::string_view text);

  bool wants_progress() const override { return is_terminal_ && least() == Level::note; }
  void progress(double fraction, double seconds) override;
  void end_progress() override { write(err_, ""); }

  /// A bar, with the time left.
  static std::string progress_line(double fraction, double seconds);

 private:
  void tell(Level level, std::string_view message) override;

  /// The next text replaces a line of progress.
  void write(std::ostream& stream, std::string_view text, bool is_progress = false);

  std::ostream& out_;
  std::ostream& err_;
  bool is_terminal_;
  bool shows_progress_ = false;
  std::mutex writing_;
};

}  // namespace dalab::host
