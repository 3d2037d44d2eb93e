#pragma once

#include <limits>
#include <map>
#include <mutex>
#include <string>

#include "dalab/kit/algebra/vectors.hpp"

namespace dalab {

/// NetCDF-C is not thread-safe, so every call to it holds this.
DALAB_API std::mutex& netcdf_mutex();

/// Values are unpacked, and missing ones are NaN. A fault is an `InputError` that names the file.
class DALAB_API NetcdfReader {
 public:
  explicit NetcdfReader(std::string path);
  ~NetcdfReader();
  NetcdfReader(const NetcdfReader&) = delete;

  /// By its first bytes.
  static bool is_netcdf(const std::string& path);

  /// Whether a dimension has one of the usual names for an ensemble's members.
  static bool counts_members(std::string_view dimension);

  const std::string& path() const { return path_; }
  [[noreturn]] void reject(const std::string& problem) const;

  /// Those of the root group, or of another. A variable in a group is called "group/variable".
  std::vector<std::string> variables(const std::string& group = {}) const;
  std::vector<std::string> groups() const;
  bool has(const std::string& variable) const;
  bool is_text(const std::string& variable) const;

  struct Dimension {
    std::string name;
    std::size_t size = 0;

    bool operator==(const Dimension&) const = default;
  };

  /// The slowest first; none if the variable is absent. The letters of a text are not among them.
  std::vector<Dimension> dimensions(const std::string& variable) const;

  /// All of a variable; nothing if it is absent.
  Vector values(const std::string& variable) const { return section(variable, {}, 0); }
  std::vector<std::string> texts(const std::string& variable) const;

  /// A text as an array of single letters, such as flags, and the dimensions of that.
  std::string letters(const std::string& variable) const;
  std::vector<Dimension> stored_dimensions(const std::string& variable) const;

  /// What it has at one place on a dimension; all of it, if it has no such dimension.
  Vector section(const std::string& variable, const std::string& dimension,
                 std::size_t place) const;

  /// The same for places on several dimensions.
  using Selection = std::map<std::string, std::size_t>;
  Vector slab(const std::string& variable, const Selection& places) const;

  /// The same a piece at a time, which takes little memory. `first` is the piece's place in the
  /// slab. Other threads may read while it is being visited.
  void read(const std::string& variable, const Selection& places,
            FunctionRef<void(std::size_t first, ConstSpan values)> visit) const;

  /// Those pieces, as NetCDF takes them.
  struct Piece {
    std::vector<std::size_t> start;
    std::vector<std::size_t> count;
    std::size_t first = 0;
    std::size_t size = 1;
  };
  std::vector<Piece> pieces(const std::string& variable, const Selection& places) const;

  /// A stored value times `factor`, plus `offset`, is what it means, unless it is `missing`.
  struct Packing {
    double factor = 1;
    double offset = 0;
    Vector missing;
    bool is_integer = false;
    double wrap = 0;  ///< Is added to a negative one, where a signed type stands for an unsigned.

    /// Outside these a value is missing too. They are what it means, and not what is stored.
    double least = -std::numeric_limits<double>::infinity();
    double most = std::numeric_limits<double>::infinity();

    double unpack(double stored) const;
    void unpack(Span stored) const;
    void unpack(std::span<const float> stored, Span values) const;
  };

  Packing packing(const std::string& variable) const;

  /// An attribute of the file, or of a variable; empty if it is absent or no text.
  std::string text(const std::string& attribute, const std::string& variable = {}) const;

  /// An attribute that is a number, or several; empty if it is absent.
  Vector numbers(const std::string& attribute, const std::string& variable = {}) const;

 private:
  /// No name is the file itself. `variable` is below -1 if there is no such one.
  struct Id {
    int group;
    int variable;
  };

  void check(int status) const;
  Id id_of(const std::string& variable) const;
  int type_of(Id id) const;
  int type_of(const std::string& attribute, const std::string& variable) const;
  void read_valid_range(const std::string& variable, int type, Packing& rule) const;
  std::vector<Dimension> stored_dimensions(Id id) const;
  std::size_t count_of(std::span<const Dimension> dimensions, const std::string& variable) const;

  std::string path_;
  int id_ = -1;
};

/// For each element of an array with the dimensions `whole`, in its order, the place of the element
/// that goes with it in an array with the dimensions `part`. Of those that `whole` lacks, the first
/// place is taken.
DALAB_API std::vector<std::size_t> places_within(std::span<const NetcdfReader::Dimension> part,
                                                 std::span<const NetcdfReader::Dimension> whole);

}  // namespace dalab
