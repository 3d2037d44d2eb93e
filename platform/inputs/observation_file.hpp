// Observations that were read from a file, whatever its format.
#pragma once

#include <array>
#include <deque>
#include <map>
#include <set>

#include "dalab/context.hpp"
#include "dalab/kit/files/table.hpp"
#include "dalab/kit/files/text.hpp"
#include "dalab/kit/space/fields.hpp"
#include "experiment/settings.hpp"
#include "inputs/calendar.hpp"
#include "inputs/dated_files.hpp"

namespace dalab::host {

/// What a file says that its numbers are in.
struct FileUnits {
  std::string value;
  std::string error;  ///< Empty if it is the value's.
  bool is_difference =
      false;  ///< Such as an anomaly, which is the same number in K as in degrees C.

  auto operator<=>(const FileUnits&) const = default;
};

/// In the order of time, and within a time in that of the file.
struct ObservationFile {
  std::string path;
  std::vector<std::string> parts;  ///< If that is a pattern: the files that it names.

  /// A line's number counts from this times the number of its part.
  static constexpr std::size_t lines_of_part = std::size_t{1} << 40U;
  const std::string& path_of(std::size_t line) const {
    return parts.empty() ? path : parts[line / lines_of_part];
  }

  /// "FILE:3"; and "line 3", with its file if there are several.
  std::string place(std::size_t line) const;
  std::string line_text(std::size_t line) const;

  std::vector<Step> steps;
  std::vector<std::size_t> site_numbers;
  std::vector<std::size_t> lines;
  Vector values;
  Vector error_std;  ///< Empty if the experiment gives the errors.
  std::vector<const FileUnits*> units;

  std::vector<Site> sites;
  std::vector<std::size_t> site_lines;  ///< Where each site is first named.

  /// If the request `orders_sites`: each site's place among all that the file names, used or not.
  std::vector<std::size_t> site_ranks;
  std::size_t named_sites = 0;

  /// What the sites and the rows point to.
  struct Shared {
    std::set<std::string, std::less<>> names;
    std::set<FieldGrid::Vertical> verticals;
    std::set<FileUnits> units;
    std::deque<Vector> members;
  };
  std::shared_ptr<Shared> shared;

  std::vector<std::string> notes;  ///< What was understood of it.

  /// Whether a site's `index` is its number among the group's own sites, as in an export.
  bool is_by_number = false;

  /// The lines of the observations that are left out, by the reason.
  std::map<std::string, std::vector<std::size_t>, std::less<>> skipped;

  /// Leaves out the observations at each site for which there is a reason.
  void leave_out(FunctionRef<std::string_view(std::size_t site)> reason);

  /// Keeps those rows, in that order.
  void take_rows(const std::vector<std::size_t>& rows);

  /// Warns of all that are left out. Throws an `InputError` if none is left.
  void account(Warn warn) const;
};

struct ObservationRequest {
  std::string path;
  const ObservationFileSettings& settings;
  bool needs_errors;
  const Model& model;
  const Schedule& schedule;
  const Calendar& calendar;
  Warn warn;

  /// The experiment has a list or a matrix by site. The sites then go in the order in which the
  /// file first names them, even in a row that is skipped.
  bool orders_sites = false;

  /// Of the observations that have no time of their own; else it is the start.
  std::optional<double> time{};
};

/// Throws an `InputError`, or an `OptionError` about one of the settings.
ObservationFile read_observations(const ObservationRequest& request);

/// Takes a format's records, checks them, and accounts for each that it leaves out.
class ObservationCollector {
 public:
  struct Record {
    std::size_t line = 0;
    std::optional<double> time;  ///< None is the start.
    Site site;
    std::optional<double> value;
    std::optional<double> error_std;
    const FileUnits* units = nullptr;
    std::optional<std::size_t> rank{};  ///< As `rank_of` gave it.
  };

  explicit ObservationCollector(const ObservationRequest& request);

  /// Goes on with the next of several files.
  void begin(const DatedFile& file);

  void add(const Record& record);

  /// Of a site as the file names it, among all that have been asked about.
  std::size_t rank_of(const Site& site);

  /// `reason` completes "3 observations are skipped, ...".
  void skip(std::size_t line, const std::string& reason);

  [[noreturn]] void reject(std::size_t line, const std::string& problem) const;

  void note(const std::string& text);

  /// These stay valid with the file. The key `units` replaces what they say.
  const FieldGrid::Vertical* keep(FieldGrid::Vertical vertical);
  const FileUnits* keep(FileUnits units);

  /// The model's variable for a type, by the key `types`. If that names none, the line is skipped.
  const std::string* variable_of(const std::string& type, std::size_t line);

  const ModelFields& fields() const { return fields_; }
  void take_by_number() { file_.is_by_number = true; }

  ObservationFile finish();

 private:
  using SiteKey = std::tuple<std::optional<std::int64_t>, std::string_view, bool, double, double,
                             double, const FieldGrid::Vertical*>;

  std::optional<Site> site_of(const Record& record);
  std::optional<double> level_among_pressures(const Record& record);
  void check_types() const;
  void check_levels() const;
  std::optional<Step> step_of(const Record& record);
  SiteKey key_of(Site& site);
  std::size_t number_of(Site site, std::size_t line);
  void order_sites();
  void warn_of_duplicates() const;

  const ObservationRequest& request_;
  ObservationFile file_;
  std::size_t first_line_ = 0;
  std::optional<double> time_;
  bool is_beside_ = false;
  ModelFields fields_;
  bool on_sphere_;
  std::map<SiteKey, std::size_t> numbers_;
  std::map<SiteKey, std::size_t> ranks_;
  std::set<std::string> types_met_;
  bool has_levels_ = false;
  std::size_t swapped_ = 0;  ///< Places that would be on the globe the other way round.
};

/// Where several variables are read, throws if the errors or the flags are named after one of them.
void refuse_columns_of_one(const ObservationFileSettings::Columns& columns,
                           const std::vector<std::string>& values);

/// What a format says of a table's columns and rows, beside their headers.
struct TableNotes {
  bool is_labelled = false;    ///< The headers are the usual ones, whatever `columns` says.
  bool is_translated = false;  ///< The variables are the model's, whatever `types` says.
  bool skips_other_variables = false;
  FileUnits unit;
  FieldGrid::Vertical vertical;
  std::string level_name;                  ///< The file's own.
  std::vector<std::string> unused;         ///< Columns that were left out.
  std::vector<std::string_view> refusals;  ///< Why each row is not to be used, if it is not.
  std::deque<std::string> reasons;         ///< What those point to.
  Matrix members;                          ///< A row for each row.
};

void read_observation_table(const Table& table, const ObservationRequest& request,
                            ObservationCollector& collector, TableNotes notes = {});
void read_observation_netcdf(const ObservationRequest& request, ObservationCollector& collector);
void read_obs_seq(std::string_view text, const ObservationRequest& request,
                  ObservationCollector& collector);

}  // namespace dalab::host
