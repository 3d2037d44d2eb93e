#pragma once

#include "dalab/kit/ensemble/transposition.hpp"
#include "dalab/kit/space/places.hpp"
#include "dalab/tiles.hpp"

namespace dalab::host {

/// A posterior ensemble as the host reads it, whether it is whole or distributed. In a distributed
/// run all ranks make each call together.
class Members {
 public:
  /// With `ranks`, each record has this rank's share of `members`.
  Members(const Model& model, const Ranks* ranks, std::size_t members);

  /// Members that are `kept` can only be fetched.
  void take(ConstMatrixView ensemble, const KeptMembers* kept = nullptr);
  bool has_stretch() const { return count() > 0 && kept_ == nullptr; }

  /// Frees its copy, which the next analysis has better use for.
  void release();

  /// 0 if the record has none.
  std::size_t count() const {
    return ranks_ != nullptr || kept_ != nullptr ? members_ : ensemble_.rows;
  }

  /// All members of this rank's values: those of the state, or of a gridded model's first field.
  struct Stretch {
    ConstMatrixView values;
    std::size_t first = 0;
  };

  Stretch stretch();

  /// From a number for each value of the stretch to one for every value.
  void assemble(Vector& numbers) const;

  /// Of every value.
  Vector variance();

  /// Only rank 0 gets it.
  void fetch(std::size_t member, Span state) const;

 private:
  const Ranks* ranks_;
  std::size_t members_;
  std::optional<Places> grid_;
  std::optional<Transposition> transposition_;
  ConstMatrixView ensemble_;
  const KeptMembers* kept_ = nullptr;
  Matrix values_;
  bool has_values_ = false;
};

}  // namespace dalab::host
