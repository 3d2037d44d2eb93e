#pragma once

#include <atomic>
#include <thread>

#include "cli/console.hpp"

namespace dalab::host {

/// A bar with the time left, drawn while the object lives, if the console is a terminal.
class Progress {
 public:
  /// Each run counts as one unit of work.
  Progress(Console& console, std::size_t runs);

  /// Any thread may call it.
  void advance(double runs) { done_.fetch_add(runs, std::memory_order_relaxed); }

  static std::string line(double fraction, double seconds);

 private:
  std::atomic<double> done_ = 0;
  std::jthread painter_;
};

}  // namespace dalab::host
