// Writes a NetCDF file in the 64-bit offset format, which every reader opens, or in CDF-5 if a
// variable is too large for that.
#pragma once

#include <filesystem>
#include <map>
#include <set>
#include <variant>

#include "dalab/views.hpp"
#include "storage/records.hpp"
#include "storage/write_error.hpp"

namespace dalab::host {

/// A dimension or a variable that is defined again is the same one. What is never written reads as
/// missing. A name that NetCDF cannot hold is stored as a similar one, and a variable then has it
/// as the attribute `original_name`. Different threads may use different writers.
class NetcdfWriter {
 public:
  enum class Type : std::uint8_t { real, integer, text };
  using Value = std::variant<std::string, int>;
  static constexpr int global = -1;

  /// For the main thread, before others write. The library's start-up leaves memory with the thread
  /// that makes it, which a leak checker would report of a worker.
  static void initialize();

  /// `largest` is the number of values in the largest variable.
  NetcdfWriter(std::filesystem::path path, std::size_t largest);
  ~NetcdfWriter();
  NetcdfWriter(const NetcdfWriter&) = delete;

  int dimension(const std::string& name, std::size_t size);
  int variable(const std::string& name, const std::vector<int>& dimensions,
               const std::string& description, Type type = Type::real);
  void attribute(int variable, const std::string& name, const Value& value);

  /// A dimension, with a variable of the same name that holds a text for each place on it.
  int labels(const std::string& name, std::span<const std::string> texts);

  /// Adds whole rows, along the first dimension, to those that the variable has.
  void append(int variable, ConstSpan values);
  void append(int variable, double value) { append(variable, {&value, 1}); }

  /// -1 if there is no such variable.
  int find(const std::string& name) const;

  /// The name that the file has for it.
  const std::string& stored_name(const std::string& name);

  /// Hands `visit` what has been appended to a variable, some whole rows at a time.
  void read_back(int variable, FunctionRef<void(ConstMatrixView rows)> visit);

  void close();

  /// Adds to a journal what has been defined and appended since the last call. A new writer takes
  /// that over by `replay`, whatever state the first one's file was left in.
  void extend(RecordWriter& journal);
  void replay(RecordReader& journal);

 private:
  struct Pending {
    std::vector<std::size_t> shape;
    std::size_t row_size = 1;
    std::size_t rows_written = 0;
    std::size_t rows_in_journal = 0;
    Type type = Type::real;
    Vector values;
    std::string text;
  };

  void check(int status) const;

  void set_defining(bool defining);
  void put(int variable, ConstSpan values);
  void flush();
  void read_rows(int variable, std::size_t first,
                 FunctionRef<void(std::size_t first, ConstMatrixView rows)> visit);

  /// The start and the count of some rows.
  static std::array<std::vector<std::size_t>, 2> slab(const Pending& variable, std::size_t first,
                                                      std::size_t rows);

  std::filesystem::path path_;
  int id_ = -1;
  bool defining_ = true;
  std::vector<std::size_t> dimensions_;
  std::vector<Pending> variables_;
  std::map<std::string, int> dimension_ids_;
  std::map<std::string, int> variable_ids_;
  std::map<std::string, std::string> stored_names_;
  std::set<std::string> taken_names_;
  std::vector<std::pair<std::string, Vector>> definitions_;  ///< As records that the journal lacks.
};

}  // namespace dalab::host
