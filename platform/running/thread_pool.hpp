#pragma once

#include <functional>
#include <memory>

#include "dalab/context.hpp"

namespace dalab::host {

/// oneTBB's threads. Those with no run to do help the runs that share out their work.
class ThreadPool final : public Threads {
 public:
  /// 0 is as many as the machine has.
  explicit ThreadPool(std::size_t threads);
  ~ThreadPool() override;

  std::size_t workers() const override;
  void share(std::size_t items, std::size_t grain, Work work) const override;

  /// Starts the jobs in their order, each as a thread comes free.
  void run(std::size_t jobs, const std::function<void(std::size_t job)>& work) const;

 private:
  struct Arena;
  std::unique_ptr<Arena> arena_;
};

}  // namespace dalab::host
