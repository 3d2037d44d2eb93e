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

  /// Calls `work` on up to `takers` threads at once, again and again, until it returns false or
  /// one of them throws.
  void run(std::size_t takers, const std::function<bool()>& work) const;

 private:
  struct Arena;
  std::unique_ptr<Arena> arena_;
};

}  // namespace dalab::host
