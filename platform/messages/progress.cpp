#include "messages/progress.hpp"

#include <condition_variable>

namespace dalab::host {

namespace {

/// Returns false at once if the thread is told to stop.
bool sleep_until(const std::stop_token& stop, std::chrono::steady_clock::time_point moment) {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  return !std::condition_variable_any().wait_until(lock, stop, moment,
                                                   [&] { return stop.stop_requested(); });
}

}  // namespace

Progress::Progress(Listener& listener, std::size_t runs) {
  if (!listener.wants_progress()) return;
  painter_ = std::jthread([this, &listener, runs](const std::stop_token& stop) {
    const auto start = std::chrono::steady_clock::now();
    while (sleep_until(stop, std::chrono::steady_clock::now() + std::chrono::milliseconds(100))) {
      const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
      listener.progress(done_ / static_cast<double>(runs), elapsed.count());
    }
    listener.end_progress();
  });
}

LongWork::LongWork(Listener& listener, std::string work)
    : teller_([&listener, work = std::move(work)](const std::stop_token& stop) {
        const auto start = std::chrono::steady_clock::now();
        for (std::chrono::seconds taken(2); sleep_until(stop, start + taken); taken *= 4)
          listener.note(work + ": " + std::to_string(taken.count()) + " s so far");
      }) {}

}  // namespace dalab::host
