#pragma once

#include "dalab/grid.hpp"
#include "dalab/model.hpp"

namespace dalab {

/// A model's variables with their grids, however the model describes them: by `FieldGrids`, by the
/// locations of its `Geometry`, or as `Gridded`. It does not outlive the model.
class DALAB_API ModelFields {
 public:
  explicit ModelFields(const Model& model);

  struct Field {
    std::string name;
    std::string_view unit;
    std::string_view description;
    std::optional<FieldGrid> grid;
    std::size_t offset = 0;  ///< In the state, unless it is derived.
    std::size_t size = 0;
    bool is_wind = false;
    std::string_view source{};  ///< As `FieldGrids` gives these two.
    std::span<const std::size_t> file_order{};
  };

  std::span<const Field> all() const { return fields_; }

  /// Whether they are computed from a state that is not itself at places. The first field then
  /// determines the state.
  bool are_derived() const { return gridded_ != nullptr; }

  /// The number of a field. Throws `std::invalid_argument`, with a message for the user.
  std::size_t number_of(std::string_view name) const;

  /// The levels in whose coordinate the model's locations are: the first that are several, or else
  /// the first. Null if there are none.
  const FieldGrid::Levels* main_levels() const;

  /// A field's `size` values; and the transpose, which overwrites `state`.
  void values(std::size_t field, ConstSpan state, Span values) const;
  void values_adjoint(std::size_t field, ConstSpan values, Span state) const;

 private:
  const Gridded* gridded_;
  std::vector<Field> fields_;
};

/// The shortest stretch of a circle that holds all the positions. Its end may lie beyond the seam.
DALAB_API std::pair<double, double> shortest_arc(Vector positions, double period);

/// Sets where the grid wraps and where its columns have gaps, from its coordinates and its mask.
DALAB_API void find_seams(FieldGrid::Description& grid);

}  // namespace dalab
