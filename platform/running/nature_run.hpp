// One repeat's truth and drawn observations, computed once for all the runs that read them.
#pragma once

#include "planning/world.hpp"

namespace dalab::host {

/// Calls `visit(step, group number, group)` for each batch of observations in a cycle, in order.
template <class Visit>
void for_each_batch(const World& world, std::int64_t cycle, Visit visit) {
  const Step end = cycle * world.schedule().interval;
  for (Step step = cycle == 0 ? 0 : end - world.schedule().interval + 1; step <= end; ++step) {
    Step next = end + 1;
    for (const ObservationGroup& group : world.groups())
      next = std::min(next, group.next_step(step));
    if (next > end) return;
    step = next;
    std::size_t number = 0;
    for (const ObservationGroup& group : world.groups()) {
      if (!group.sites_at(step).empty()) visit(step, number, group);
      ++number;
    }
  }
}

/// It is a stream of chunks of whole cycles. A cycle is its drawn values, then the truth's own
/// state. Chunks wait in a nameless file for the other readers, so memory does not grow.
class NatureRun {
 public:
  /// With one reader nothing is kept. Otherwise the file is made in `folder`.
  NatureRun(const World& world, std::uint64_t repeat, std::size_t readers,
            std::filesystem::path folder);

  /// For one reader, from the cycle after `cycle` on, at whose end the truth is `own`.
  NatureRun(const World& world, std::uint64_t repeat, std::int64_t cycle, ConstSpan own);
  ~NatureRun();
  NatureRun(const NatureRun&) = delete;

  /// Any thread may call it. Each reader asks for the chunks in their order.
  void read(std::size_t chunk, Vector& values);

 private:
  void generate(Vector& values);
  void keep(ConstSpan values);

  const World& world_;
  std::uint64_t repeat_;
  bool is_shared_;
  std::filesystem::path folder_;

  std::mutex mutex_;
  std::int64_t next_cycle_ = 0;
  Vector own_;
  std::exception_ptr failure_;
  std::vector<std::size_t> ends_;  ///< Of each chunk so far, counted in values.
  Vector in_memory_;               ///< The first chunks.
  int file_ = -1;
};

/// One run's place in that stream.
class Nature final : public Truth {
 public:
  /// It keeps the truth of the last `reach` cycles.
  Nature(const World& world, std::uint64_t repeat, NatureRun& source, std::int64_t reach);

  /// Moves on to `cycle`, and adds the observations that it passes to `observations`.
  void advance(std::int64_t cycle, ObservationSet& observations);

  /// With the true values of estimated parameters, or NaN where those are unknown.
  bool state(Step step, Span state) const override;

  /// Those of any step at which `state` may be asked for, up to the run's end.
  ObservationSet observations_at(Step step) const;

  /// Between two cycles. Once restored, it computes the truth for itself.
  void persist(Archive& archive);

 private:
  ConstSpan take(std::size_t count);

  const World& world_;
  std::uint64_t repeat_;
  NatureRun* source_;
  std::unique_ptr<NatureRun> own_source_;
  Vector chunk_;
  std::size_t chunks_read_ = 0;
  std::size_t position_ = 0;
  std::int64_t cycle_ = -1;
  Matrix recent_;  ///< Own states, at their cycles modulo the rows.
};

}  // namespace dalab::host
