#include "messages/interruption.hpp"

#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <ctime>
#include <string_view>

namespace dalab::host {
namespace {

std::atomic<int> received = 0;
std::atomic<double> handled_at = 0;  // Of the first that this process got itself.

void on_signal(int signal) {
  const int error = errno;
  timespec clock{};
  clock_gettime(CLOCK_MONOTONIC, &clock);
  const double now = static_cast<double>(clock.tv_sec) + 1e-9 * static_cast<double>(clock.tv_nsec);
  received = signal;
  if (handled_at == 0) {
    handled_at = now;
    constexpr std::string_view notice =
        "\nStopping after this analysis. Ctrl-C again stops at once.\n";
    [[maybe_unused]] const ssize_t ignored =
        signal == SIGINT ? write(STDERR_FILENO, notice.data(), notice.size()) : 0;
  } else if (signal == SIGINT &&
             now - handled_at > 0.3) {  // A launcher may pass one signal on twice.
    _exit(128 + signal);
  }
  errno = error;
}

}  // namespace

int interruption() { return received.load(std::memory_order_relaxed); }

void interrupt(int signal) { received = signal; }

SignalWatch::SignalWatch() {
  received = 0;
  handled_at = 0;
  struct sigaction action {};
  action.sa_handler = on_signal;
  action.sa_flags = SA_RESTART;
  for (std::size_t i = 0; i < signals.size(); ++i) {
    sigaction(signals[i], nullptr, &before_[i]);
    if (before_[i].sa_handler != SIG_IGN) sigaction(signals[i], &action, nullptr);
  }
}

SignalWatch::~SignalWatch() {
  for (std::size_t i = 0; i < signals.size(); ++i) sigaction(signals[i], &before_[i], nullptr);
  received = 0;
}

}  // namespace dalab::host
