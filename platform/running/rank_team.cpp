#include "running/rank_team.hpp"

#include <fmt/format.h>

#include "storage/snapshot.hpp"

namespace dalab::host {

void RankTeam::settle(const Ending& own) const {
  const double mark =
      transport_.highest(own.status == Status::ok ? 0 : static_cast<double>(count() - rank()));
  if (mark == 0) return;
  const std::size_t culprit = count() - static_cast<std::size_t>(mark);
  failure_ = own;
  if (culprit == rank()) {
    Snapshot snapshot;
    failure_->persist(snapshot);
    for (std::size_t other = 0; other < count(); ++other) {
      if (other != rank()) transport_.send(other, Transport::Topic::failure, snapshot.packed());
    }
  } else {
    Snapshot snapshot(receive(transport_, Transport::Topic::failure, culprit));
    failure_->persist(snapshot);
  }
  if (failure_->status == Status::failed)
    failure_->message += fmt::format(" (on rank {})", culprit);
}

void RankTeam::agree() const {
  if (!failure_) settle({});
  if (!failure_) return;
  if (failure_->status == Status::diverged) throw Diverged(failure_->message);
  throw std::runtime_error(failure_->message);
}

void RankTeam::exchange(std::span<const ConstSpan> outgoing, std::span<const Span> incoming) const {
  if (outgoing.size() != count() || incoming.size() != count() ||
      outgoing[rank()].size() != incoming[rank()].size()) {
    throw std::logic_error("an exchange needs a part for each rank");
  }
  const auto began = std::chrono::steady_clock::now();
  agree();
  transport_.exchange(outgoing, incoming);
  for (std::size_t other = 0; other < count(); ++other) {
    if (other != rank()) bytes_sent_ += static_cast<double>(outgoing[other].size_bytes());
  }
  stopwatch_.set_aside(
      Phase::communication,
      std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count());
}

double RankTeam::highest(double own) const {
  agree();
  return transport_.highest(own);
}

void RankTeam::conclude(Ending& ending) {
  if (!failure_) settle(ending);
  if (failure_) ending = *failure_;
}

}  // namespace dalab::host
