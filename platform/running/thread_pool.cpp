#include "running/thread_pool.hpp"

#include <tbb/global_control.h>
#include <tbb/parallel_for.h>
#include <tbb/task_arena.h>

#include <atomic>

#include "dalab/kit/authoring/limits.hpp"

namespace dalab::host {

struct ThreadPool::Arena {
  explicit Arena(std::size_t count)
      : threads(count),
        limit(tbb::global_control::max_allowed_parallelism, count),
        tasks(static_cast<int>(count)) {}

  std::size_t threads;
  tbb::global_control limit;
  tbb::task_arena tasks;
};

ThreadPool::ThreadPool(std::size_t threads)
    : arena_(std::make_unique<Arena>(threads > 0 ? threads : usable_cores())) {}

ThreadPool::~ThreadPool() = default;

std::size_t ThreadPool::workers() const { return arena_->threads; }

void ThreadPool::share(std::size_t items, std::size_t grain, Work work) const {
  grain = std::max<std::size_t>(grain, 1);
  if (items < 2 * grain || workers() == 1) return work(0, items, 0);
  // Or an exception in another run would cancel this loop, and leave its work half done.
  tbb::task_group_context own(tbb::task_group_context::isolated);
  // Isolation keeps a thread that waits here from starting another run in the meantime.
  arena_->tasks.execute([&] {
    tbb::this_task_arena::isolate([&] {
      tbb::parallel_for(
          tbb::blocked_range<std::size_t>(0, items, 2 * grain - 1),
          [&](const auto& part) {
            work(part.begin(), part.end(),
                 static_cast<std::size_t>(tbb::this_task_arena::current_thread_index()));
          },
          own);
    });
  });
}

void ThreadPool::run(std::size_t takers, const std::function<bool()>& work) const {
  std::atomic<bool> has_failed = false;
  const auto take_jobs = [&](std::size_t /*taker*/) {
    try {
      while (!has_failed && work()) {
      }
    } catch (...) {
      has_failed = true;
      throw;
    }
  };
  arena_->tasks.execute([&] {
    tbb::parallel_for(std::size_t{0}, std::min(workers(), takers), take_jobs,
                      tbb::simple_partitioner());
  });
}

}  // namespace dalab::host
