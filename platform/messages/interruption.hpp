// Ctrl-C and SIGTERM. They only raise a flag, and each run stops where it can be resumed.
#pragma once

#include <array>
#include <csignal>
#include <exception>

namespace dalab::host {

/// The signal that has asked the runs to stop, or 0. Any thread may call these.
int interruption();
void interrupt(int signal);

/// Unwinds a run, and then the command.
struct Interrupted : std::exception {
  const char* what() const noexcept override { return "interrupted"; }
};

/// Handles the two signals while it lives. A second Ctrl-C ends the process at once.
class SignalWatch {
 public:
  SignalWatch();
  ~SignalWatch();
  SignalWatch(const SignalWatch&) = delete;

 private:
  static constexpr std::array signals{SIGINT, SIGTERM};
  std::array<struct sigaction, signals.size()> before_{};
};

}  // namespace dalab::host
