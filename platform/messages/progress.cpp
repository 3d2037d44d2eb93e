#include "messages/progress.hpp"

#include <condition_variable>

namespace dalab::host {

Progress::Progress(Listener& listener, std::size_t runs) {
  if (!listener.wants_progress()) return;
  painter_ = std::jthread([this, &listener, runs](const std::stop_token& stop) {
    const auto start = std::chrono::steady_clock::now();
    std::mutex mutex;
    std::unique_lock lock(mutex);
    std::condition_variable_any sleeper;
    while (!sleeper.wait_for(lock, stop, std::chrono::milliseconds(100),
                             [&] { return stop.stop_requested(); })) {
      const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
      listener.progress(done_ / static_cast<double>(runs), elapsed.count());
    }
    listener.end_progress();
  });
}

LongWork::LongWork(Listener& listener, std::string work)
    : teller_([&listener, work = std::move(work)](const std::stop_token& stop) {
        const auto start = std::chrono::steady_clock::now();
        std::mutex mutex;
        std::unique_lock lock(mutex);
        std::condition_variable_any sleeper;
        for (std::chrono::seconds taken(2);
             !sleeper.wait_until(lock, stop, start + taken, [&] { return stop.stop_requested(); });
             taken *= 4)
          listener.note(work + ": " + std::to_string(taken.count()) + " s so far");
      }) {}

}  // namespace dalab::host
