#pragma once

#include "dalab/kit/ensemble/ensemble.hpp"
#include "dalab/ranks.hpp"

namespace dalab {

/// Each rank's number, in their order. All ranks call it.
DALAB_API Vector gather(const Ranks& ranks, double own);

/// Each becomes its sum over the ranks. All ranks call it.
DALAB_API void add_up(const Ranks& ranks, Span values);

/// Moves a distributed ensemble between its two forms: each rank with its share of the members,
/// whole; and each rank with all members of some columns. All ranks make each call together.
class DALAB_API Transposition {
 public:
  /// Each rank has its share of the columns.
  Transposition(const Ranks& ranks, std::size_t members, std::size_t columns);

  /// Each has the rising columns that it wants, and rank 0 also those that none wants. Several
  /// may want the same, unless `to_members` is called.
  Transposition(const Ranks& ranks, std::size_t members, std::size_t columns,
                std::span<const std::uint32_t> wanted);

  /// This rank's, rising.
  std::span<const std::uint32_t> columns() const { return columns_[ranks_->rank()]; }
  bool has_unwanted() const { return has_unwanted_; }

  void to_columns(ConstMatrixView own_members, Matrix& own_columns) const;
  void to_members(ConstMatrixView own_columns, MatrixView own_members) const;

  /// From a value for each of this rank's columns to one for every column.
  void assemble(ConstSpan own, Vector& whole) const;
  void assemble(const Moments& own, Moments& whole) const;

 private:
  /// Sends each rank its part of `outgoing`, and puts what each sends in its columns of `whole`.
  void collect(std::span<const ConstSpan> outgoing, Span whole) const;

  const Ranks* ranks_;
  std::size_t members_;
  std::size_t width_;
  std::vector<std::vector<std::uint32_t>> columns_;  ///< Of each rank.
  std::size_t total_;                                ///< Their number.
  bool has_unwanted_ = false;
};

}  // namespace dalab
