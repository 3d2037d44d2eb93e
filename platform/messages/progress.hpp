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

/// For work whose end cannot be foreseen. While the object lives, a note says how long `work` has
/// taken: after 2 seconds, then 8, 32 and so on.
class LongWork {
 public:
  LongWork(Listener& listener, std::string work);

 private:
  std::jthread teller_;
};

}  // namespace dalab::host
