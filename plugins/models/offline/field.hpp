// One variable of an ensemble's file: its dimensions, its coordinates and its mask.
#pragma once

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
  static constexpr std::size_t masked = static_cast<std::size_t>(-1);

  /// Its values get the places of the state from `offset` on. Throws an `InputError`.
  Field(const dalab::NetcdfReader& file, std::string variable, const Names& names,
        std::size_t offset);

  std::string name;
  std::vector<std::string> masks;  ///< Those that fit it.
  dalab::NetcdfReader::Dimension members{"", 1};
  std::size_t rows = 1;
  std::size_t columns = 1;
  bool on_sphere = false;
  bool has_y = false;
  bool is_curved = false;  ///< Its x and y each vary along both rows and columns.
  dalab::Vector x;         ///< For each point of a level.
  dalab::Vector y;
  dalab::Vector z;  ///< For each level; empty if it has none.

  std::vector<std::size_t> in_file;   ///< Each point's place among one member's values.
  std::vector<std::size_t> in_state;  ///< Or `masked`.
  std::vector<bool> is_hidden;        ///< By a mask, and so perhaps with a value.
  std::size_t size = 0;               ///< Of the points that are not masked.
};

}  // namespace offline
