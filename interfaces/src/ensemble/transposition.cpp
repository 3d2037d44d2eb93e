#include "dalab/kit/ensemble/transposition.hpp"

#include <algorithm>
#include <numeric>

namespace dalab {
namespace {

bool is_consecutive(std::span<const std::uint32_t> columns) {
  return !columns.empty() && columns.back() - columns.front() + 1 == columns.size();
}

Span take(Span& room, std::size_t size) {
  const Span part = room.first(size);
  room = room.subspan(size);
  return part;
}

}  // namespace

void add_up(const Ranks& ranks, Span values) {
  Matrix all(ranks.count(), values.size());
  std::vector<Span> incoming;
  for (std::size_t rank = 0; rank < ranks.count(); ++rank) incoming.push_back(all[rank]);
  ranks.exchange(std::vector<ConstSpan>(ranks.count(), values), incoming);
  fill(values, 0);
  for (const Span own : incoming) add(values, 1, own);
}

Vector gather(const Ranks& ranks, double own) {
  Vector all(ranks.count());
  std::vector<Span> incoming;
  for (double& each : all) incoming.emplace_back(&each, 1);
  ranks.exchange(std::vector(ranks.count(), ConstSpan(&own, 1)), incoming);
  return all;
}

Transposition::Transposition(const Ranks& ranks, std::size_t members, std::size_t columns)
    : ranks_(&ranks), members_(members), width_(columns), total_(columns) {
  for (std::size_t rank = 0; rank < ranks.count(); ++rank) {
    const auto [first, size] = ranks.share(columns, rank);
    auto& own = columns_.emplace_back(size);
    std::iota(own.begin(), own.end(), static_cast<std::uint32_t>(first));
  }
}

Transposition::Transposition(const Ranks& ranks, std::size_t members, std::size_t columns,
                             std::span<const std::uint32_t> wanted)
    : ranks_(&ranks), members_(members), width_(columns), total_(0) {
  const Vector own(wanted.begin(), wanted.end());
  std::vector<Vector> lists;
  for (const double size : gather(ranks, static_cast<double>(own.size())))
    lists.emplace_back(static_cast<std::size_t>(size));
  ranks.exchange(std::vector(ranks.count(), ConstSpan(own)),
                 std::vector<Span>(lists.begin(), lists.end()));

  std::vector<bool> is_wanted(columns);
  for (const Vector& list : lists) {
    for (const std::uint32_t column : columns_.emplace_back(list.begin(), list.end()))
      is_wanted[column] = true;
  }
  for (std::uint32_t column = 0; column < columns; ++column) {
    if (!is_wanted[column]) columns_[0].push_back(column);
  }
  has_unwanted_ = columns_[0].size() > lists[0].size();
  if (has_unwanted_) std::ranges::sort(columns_[0]);
  for (const auto& list : columns_) total_ += list.size();
}

// In each round every rank sends one member, so that no buffer is as large as a rank's share.
void Transposition::to_columns(ConstMatrixView own_members, Matrix& own_columns) const {
  own_columns.resize(members_, columns().size());
  const Scratch packed(total_);
  for (std::size_t round = 0; round < ranks_->share(members_, 0).size; ++round) {
    std::vector<ConstSpan> outgoing(columns_.size());
    std::vector<Span> incoming(columns_.size());
    Span room = packed.span();
    for (std::size_t rank = 0; rank < columns_.size(); ++rank) {
      const auto [first, size] = ranks_->share(members_, rank);
      if (round < size) incoming[rank] = own_columns[first + round];
      if (round >= own_members.rows) continue;
      const ConstSpan member = own_members[round];
      const auto& list = columns_[rank];
      if (is_consecutive(list)) {
        outgoing[rank] = member.subspan(list[0], list.size());
        continue;
      }
      const Span part = take(room, list.size());
      for (std::size_t i = 0; i < list.size(); ++i) part[i] = member[list[i]];
      outgoing[rank] = part;
    }
    ranks_->exchange(outgoing, incoming);
  }
}

void Transposition::collect(std::span<const ConstSpan> outgoing, Span whole) const {
  const Scratch packed(total_);
  Span room = packed.span();
  const auto is_direct = [&](std::size_t rank) {
    return total_ == width_ && is_consecutive(columns_[rank]);
  };
  std::vector<Span> incoming(columns_.size());
  for (std::size_t rank = 0; rank < columns_.size() && !whole.empty(); ++rank) {
    const auto& list = columns_[rank];
    incoming[rank] =
        is_direct(rank) ? whole.subspan(list[0], list.size()) : take(room, list.size());
  }
  ranks_->exchange(outgoing, incoming);
  for (std::size_t rank = 0; rank < columns_.size(); ++rank) {
    if (is_direct(rank)) continue;
    for (std::size_t i = 0; i < incoming[rank].size(); ++i)
      whole[columns_[rank][i]] = incoming[rank][i];
  }
}

void Transposition::to_members(ConstMatrixView own_columns, MatrixView own_members) const {
  for (std::size_t round = 0; round < ranks_->share(members_, 0).size; ++round) {
    std::vector<ConstSpan> outgoing(columns_.size());
    for (std::size_t rank = 0; rank < columns_.size(); ++rank) {
      const auto [first, size] = ranks_->share(members_, rank);
      if (round < size) outgoing[rank] = own_columns[first + round];
    }
    collect(outgoing, round < own_members.rows ? own_members[round] : Span());
  }
}

void Transposition::assemble(ConstSpan own, Vector& whole) const {
  whole.resize(width_);
  collect(std::vector(columns_.size(), own), whole);
}

void Transposition::assemble(const Moments& own, Moments& whole) const {
  assemble(own.mean, whole.mean);
  assemble(own.variance, whole.variance);
}

}  // namespace dalab
