// One variable of an ensemble's file: its dimensions, its coordinates and its mask.
#pragma once

#include "dalab/grid.hpp"
#include "dalab/kit/files/netcdf_reader.hpp"
#include "dalab/options.hpp"

namespace offline {

/// The names that the experiment gives, where the file's own do not say.
struct Names {
  std::string member_dimension;
  std::vector<std::string> x;
  std::vector<std::string> y;
  std::vector<std::string> z;
  std::vector<std::string> masks;

  void declare(dalab::Options& options);
};

/// Its points go by level, then by row, then by column, whatever the order in the file.
struct Field {
  static constexpr std::size_t masked = dalab::FieldGrid::masked;

  /// Its values get the places of the state from `first` on. `either` has a plane's period and a
  /// sphere's radius, of which the coordinates choose one. Throws an `InputError`.
  Field(const dalab::NetcdfReader& file, std::string variable, const Names& names,
        std::size_t first, const dalab::Space& either);

  /// A point's place in the state, or `masked`.
  std::size_t in_state(std::size_t point) const {
    return grid->place(point) == masked ? masked : offset + grid->place(point);
  }

  std::string name;
  std::vector<std::string> masks;  ///< Those that fit it.
  dalab::NetcdfReader::Dimension members{"", 1};
  std::string unit;
  std::size_t offset;
  std::optional<dalab::FieldGrid> grid;
  std::vector<std::size_t> in_file;  ///< Each point's place among one member's values.
  std::vector<bool> is_hidden;       ///< By a mask, and so perhaps with a value.
};

}  // namespace offline
