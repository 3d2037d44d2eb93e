#include "statistics/members.hpp"

#include <utility>

namespace dalab::host {

Members::Members(const Model& model, const Ranks* ranks, std::size_t members)
    : ranks_(ranks), members_(members) {
  if (find<Gridded>(model) != nullptr) grid_.emplace(model);
  if (ranks != nullptr)
    transposition_.emplace(*ranks, members, grid_ ? grid_->size() : model.size());
}

void Members::take(ConstMatrixView ensemble, const KeptMembers* kept) {
  kept_ = kept;
  if (ranks_ != nullptr && ensemble.rows != ranks_->share(members_).size) {
    throw std::logic_error(
        "the method's posterior.ensemble is not this rank's share of the members");
  }
  ensemble_ = ensemble;
  has_values_ = false;
}

void Members::release() {
  values_ = Matrix();
  has_values_ = false;
}

Members::Stretch Members::stretch() {
  if (!grid_ && !transposition_) return {ensemble_};
  if (!std::exchange(has_values_, true)) {
    Matrix on_grid = grid_ ? grid_->values(ensemble_) : Matrix();
    if (transposition_) {
      transposition_->to_columns(grid_ ? on_grid : ensemble_, values_);
    } else {
      values_ = std::move(on_grid);
    }
  }
  return {values_, transposition_ && values_.columns() > 0 ? transposition_->columns()[0] : 0};
}

void Members::assemble(Vector& numbers) const {
  if (transposition_) transposition_->assemble(Vector(numbers), numbers);
}

Vector Members::variance() {
  Moments moments;
  moments.compute(stretch().values);
  assemble(moments.variance);
  return moments.variance;
}

void Members::fetch(std::size_t member, Span state) const {
  if (kept_ != nullptr) return kept_->fetch(member, state);
  if (ranks_ == nullptr) return copy(ensemble_[member], state);
  std::vector<ConstSpan> outgoing(ranks_->count());
  std::vector<Span> incoming(ranks_->count());
  for (std::size_t rank = 0; rank < ranks_->count(); ++rank) {
    const auto [first, size] = ranks_->share(members_, rank);
    if (member < first || member >= first + size) continue;
    if (ranks_->rank() == rank) outgoing[0] = ensemble_[member - first];
    if (ranks_->rank() == 0) incoming[rank] = state;
  }
  ranks_->exchange(outgoing, incoming);
}

}  // namespace dalab::host
