// A model's output files as fields on grids. docs/offline.md says what is understood.
#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "dalab/context.hpp"
#include "dalab/grid.hpp"
#include "dalab/kit/files/netcdf_reader.hpp"
#include "dalab/kit/files/text.hpp"
#include "dalab/options.hpp"

namespace dalab::cf {

using Dimension = NetcdfReader::Dimension;
using Dimensions = std::vector<Dimension>;

/// What an experiment says, where the files do not.
struct DALAB_API FieldKeys {
  enum class Surface : std::uint8_t { as_declared, sphere, plane };

  std::string member_dimension;
  PerVariable select;
  std::optional<InputFile> grid_file;
  std::vector<std::string> x;
  std::vector<std::string> y;
  Surface space = Surface::as_declared;
  std::string xy_units;
  std::vector<std::string> z;
  std::string z_units;
  FieldGrid::Levels::Direction z_positive = FieldGrid::Levels::Direction::unknown;
  std::vector<std::string> masks;
  std::optional<double> period_x;
  double sphere_radius = 6371;

  void declare(Options& options);

  /// The names in one of those lists that are for a field. "u: umask" is for `u` alone.
  static std::vector<std::string> for_field(const std::vector<std::string>& list,
                                            const std::string& field);
};

/// The files of an ensemble's members, with that of their grid, seen as one.
class DALAB_API Dataset {
 public:
  /// The files and the keys outlive it.
  Dataset(std::vector<const NetcdfReader*> members, const FieldKeys& keys);

  const FieldKeys& keys() const { return keys_; }
  std::span<const NetcdfReader* const> files() const { return members_; }
  [[noreturn]] void reject(const std::string& problem) const { members_[0]->reject(problem); }

  /// The file that a variable is taken from: the first member's if it has it.
  const NetcdfReader& holder(const std::string& variable) const;
  const std::vector<std::string>& variables() const { return variables_; }
  bool has(const std::string& variable) const { return holder(variable).has(variable); }
  /// Whether any values have been read from the grid's file.
  bool has_used_grid() const { return has_used_grid_; }
  /// With no variable, an attribute of either file.
  std::string text(const std::string& attribute, const std::string& variable = {}) const;

  bool counts_members(const Dimension& dimension) const;
  /// Without the members', the selected ones, and those of length 1.
  Dimensions along(const std::string& variable) const;
  /// The place on each of the dimensions that are cut to one.
  NetcdfReader::Selection selection;

  /// Along those dimensions, in the first member; or the mean of all that have it.
  Vector values(const std::string& variable) const;
  const Vector& mean(const std::string& variable) const;

 private:
  void match_grid_dimensions();

  std::vector<const NetcdfReader*> members_;
  const FieldKeys& keys_;
  std::optional<NetcdfReader> grid_;
  std::map<std::string, std::string> renamed_;  ///< The members' names for the grid's dimensions.
  std::vector<std::string> variables_;
  mutable bool has_used_grid_ = false;
  mutable std::map<std::string, Vector> means_;
};

/// One variable. Its points go by level, then by row, then by column, whatever the order in the
/// file. A point that any member lacks is masked.
struct DALAB_API FileField {
  /// Throws an `InputError`, or an `OptionError` about one of the keys.
  FileField(const Dataset& data, std::string variable, Warn warn,
            const Threads& threads = one_thread());

  /// Where one member is in a file.
  NetcdfReader::Selection member(std::size_t place) const;

  /// The unmasked values of a member. A message says that it is at that `place` in the file.
  void read(const NetcdfReader& file, const NetcdfReader::Selection& member, std::size_t place,
            Span values) const;

  /// As `FieldGrids` gives it.
  std::span<const std::size_t> file_order() const {
    return order_.empty() ? (*grid)->places : order_;
  }

  std::string name;
  std::string unit;
  Dimension members{"", 1};
  std::optional<FieldGrid> grid;
  std::string source;             ///< As `FieldGrids` gives it.
  std::vector<std::string> used;  ///< The variables and dimensions that gave its grid and its mask.

 private:
  NetcdfReader::Selection selection_;
  std::vector<std::size_t> order_;  ///< Empty if the file has the points in the grid's order.
};

}  // namespace dalab::cf
