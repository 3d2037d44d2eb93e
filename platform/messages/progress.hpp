#pragma once

#include <atomic>
#include <thread>

#include "messages/listener.hpp"

namespace dalab::host {

/// Tells the listener how much of the work is done, for as long as the object lives.
class Progress {
 public:
  /// Each run counts as one unit of work.
  Progress(Listener& listener, std::size_t runs);

  /// Any thread may call it.
  void advance(double runs) { done_.fetch_add(runs, std::memory_order_relaxed); }

 private:
  std::atomic<double> done_ = 0;
  std::jthread painter_;
};

}  // namespace dalab::host
