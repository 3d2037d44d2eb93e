// The host's threads without oneTBB, whose own synchronisation ThreadSanitizer cannot see.
#include <atomic>
#include <future>

#include "running/thread_pool.hpp"

namespace dalab::host {
namespace {

void on_threads(std::size_t count, FunctionRef<void(std::size_t)> work) {
  std::vector<std::future<void>> others;
  for (std::size_t i = 1; i < count; ++i) others.push_back(std::async(std::launch::async, work, i));
  work(0);
  for (auto& other : others) other.get();
}

}  // namespace

struct ThreadPool::Arena {
  std::size_t threads;
};

ThreadPool::ThreadPool(std::size_t threads)
    : arena_(std::make_unique<Arena>(Arena{threads > 0 ? threads : 2})) {}

ThreadPool::~ThreadPool() = default;

std::size_t ThreadPool::workers() const { return arena_->threads; }

void ThreadPool::share(std::size_t items, std::size_t grain, Work work) const {
  const std::size_t parts = std::min(workers(), items / std::max<std::size_t>(grain, 1));
  if (parts < 2) return work(0, items, 0);
  on_threads(parts, [&](std::size_t i) { work(i * items / parts, (i + 1) * items / parts, i); });
}

void ThreadPool::run(std::size_t takers, const std::function<bool()>& work) const {
  on_threads(std::min(workers(), takers), [&](std::size_t /*taker*/) {
    while (work()) {
    }
  });
}

}  // namespace dalab::host
