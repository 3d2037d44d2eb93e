// Rows of a state's size, kept in a file. They are reached either whole, or a tile at a time.
#pragma once

#include "dalab/kit/ensemble/ensemble_transform.hpp"
#include "dalab/tiles.hpp"

namespace dalab {

/// The tiles are parts of an `EnsembleTransform`, so their analyses do not depend on the tiling.
/// With ranks, each has a file with its own tiles, and all make each call but a tile's together.
class DALAB_API TiledEnsemble {
 public:
  /// `Tileable::least_bytes` for a method that holds `states` states at its peak, and `observed`
  /// copies of the members' values of the observations. Throws if there can be no tiles.
  static double least_bytes(const Context& context, const std::optional<Localizer>& localizer,
                            double states, std::size_t members, double observed);

  struct Shape {
    std::size_t size;
    std::size_t members;
    std::size_t rows;   ///< The members, and any others after them.
    double copies = 1;  ///< How many of a tile its user holds.
  };

  /// Splits `transform`, which must outlive it. With no `room.folder` all is one tile, in memory.
  /// While it works, its user must have freed its record of four states.
  TiledEnsemble(EnsembleTransform& transform, const Shape& shape, const Tileable::Room& room,
                const Threads& threads);
  ~TiledEnsemble();
  TiledEnsemble(const TiledEnsemble&) = delete;

  enum class Access : std::uint8_t { read, write, change };

  /// Hands `visit` this rank's share of the members, a few at a time.
  void for_members(Access access, FunctionRef<void(MatrixView members, std::size_t first)> visit);

  /// Gives all ranks the rows of a matrix that each has filled for its own members.
  void share_rows(MatrixView by_member) const;

  /// Only rank 0 gets it, unless it is for all.
  void fetch(std::size_t row, Span state, bool is_for_all = true) const;

  /// Each rank has the whole row, and keeps its part.
  void put(std::size_t row, ConstSpan state);

  /// This rank's.
  std::size_t tiles() const { return per_rank_; }

  /// Selects a tile, in the transform too, and returns its values.
  std::span<const Stretch> select(std::size_t tile);

  /// These two are of the selected tile.
  void load(std::size_t rows, Matrix& tile) const;
  void store(std::size_t first_row, ConstMatrixView tile);
  void store(std::size_t row, ConstSpan values) { store(row, {values.data(), 1, values.size()}); }

 private:
  class Storage;
  using Rows = std::vector<std::optional<std::size_t>>;  ///< For each rank.

  std::size_t rank() const { return ranks_ != nullptr ? ranks_->rank() : 0; }
  std::size_t rank_count() const { return ranks_ != nullptr ? ranks_->count() : 1; }
  std::size_t width_of(std::size_t rank) const;
  template <class Visit>
  void each_stretch(std::size_t tile, Visit visit) const;
  void gather(const Rows& rows, Span state) const;
  void scatter(const Rows& rows, ConstSpan state);

  EnsembleTransform& transform_;
  Shape shape_;
  const Ranks* ranks_;
  const Threads& threads_;
  std::size_t per_rank_ = 1;
  std::size_t at_once_ = 1;  ///< How many members are held whole.
  std::vector<std::vector<Stretch>> tiles_;
  std::vector<std::size_t> starts_{0};  ///< The values before each tile.
  std::size_t selected_ = 0;
  std::unique_ptr<Storage> storage_;
};

}  // namespace dalab
