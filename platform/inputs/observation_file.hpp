// Observations that were read from a file, whatever its format.
#pragma once

#include <array>
#include <map>
#include <set>

#include "dalab/context.hpp"
#include "dalab/kit/files/table.hpp"
#include "dalab/kit/files/text.hpp"
#include "experiment/settings.hpp"
#include "inputs/calendar.hpp"

namespace dalab::host {

/// In the order of time, and within a time in that of the file.
struct ObservationFile {
  std::string path;
  std::vector<Step> steps;
  std::vector<std::size_t> site_numbers;
  std::vector<std::size_t> lines;
  Vector values;
  Vector error_std;  ///< Empty if the experiment gives the errors.

  std::vector<Site> sites;
  std::vector<std::size_t> site_lines;                        ///< Where each site is first named.
  std::shared_ptr<std::set<std::string, std::less<>>> names;  ///< What the sites point to.

  /// Whether a site's `index` is its number among the group's own sites, as in an export.
  bool is_by_number = false;

  /// The lines of the observations that are left out, by the reason.
  std::map<std::string, std::vector<std::size_t>, std::less<>> skipped;

  /// Leaves out the observations at each site for which there is a reason.
  void leave_out(FunctionRef<std::string_view(std::size_t site)> reason);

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
    std::optional<double> pressure{};  ///< In hPa, in place of the level.
  };

  explicit ObservationCollector(const ObservationRequest& request);

  void add(const Record& record);

  /// `reason` completes "3 observations are skipped, ...".
  void skip(std::size_t line, const std::string& reason);

  [[noreturn]] void reject(std::size_t line, const std::string& problem) const;

  void take_by_number() { file_.is_by_number = true; }

  ObservationFile finish();

 private:
  using SiteKey =
      std::tuple<std::optional<std::int64_t>, std::string_view, bool, double, double, double>;

  std::optional<Site> site_of(const Record& record);
  std::optional<Step> step_of(const Record& record);
  std::size_t number_of(Site site, std::size_t line);
  void warn_of_duplicates() const;

  const ObservationRequest& request_;
  ObservationFile file_;
  std::map<SiteKey, std::size_t> numbers_;
};

/// Every header that has a meaning in a table of observations, but for that of the values.
inline constexpr std::array<const char*, 21> observation_columns{
    "time",     "date",     "datetime",    "date_time", "timestamp", "error_std", "index",
    "variable", "location", "site_number", "x",         "y",         "lon",       "longitude",
    "lat",      "latitude", "level",       "depth",     "height",    "z",         "pressure"};

void read_observation_table(const Table& table, const ObservationRequest& request,
                            ObservationCollector& collector);
void read_observation_netcdf(const ObservationRequest& request, ObservationCollector& collector);
void read_obs_seq(std::string_view text, const ObservationRequest& request,
                  ObservationCollector& collector);

}  // namespace dalab::host
