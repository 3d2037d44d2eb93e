#pragma once

#include "dalab/ranks.hpp"
#include "mpi/transport.hpp"
#include "running/run_result.hpp"

namespace dalab::host {

/// The ranks of one distributed run. Before each exchange they agree on whether all are sound, so
/// that none waits for one that has thrown.
class RankTeam final : public Ranks {
 public:
  /// The time that exchanges take, waiting included, is set aside on `stopwatch`.
  RankTeam(Transport& transport, Stopwatch& stopwatch)
      : transport_(transport), stopwatch_(stopwatch) {}

  std::size_t count() const override { return transport_.count(); }
  std::size_t rank() const override { return transport_.rank(); }
  void exchange(std::span<const ConstSpan> outgoing, std::span<const Span> incoming) const override;

  /// The highest of the ranks' numbers. It throws as `exchange` does.
  double highest(double own) const;

  /// Each rank calls it once, when its run has ended in any way. The ending of the lowest rank
  /// that went wrong becomes that of all.
  void conclude(Ending& ending);

  Transport& transport() const { return transport_; }
  double bytes_sent() const { return bytes_sent_; }

 private:
  void agree() const;
  void settle(const Ending& own) const;

  Transport& transport_;
  Stopwatch& stopwatch_;
  mutable std::optional<Ending> failure_;
  mutable double bytes_sent_ = 0;
};

}  // namespace dalab::host
