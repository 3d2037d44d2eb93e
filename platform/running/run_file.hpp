// runs/*.nc: one run's record, written as it goes. docs/formats.md lists the variables.
#pragma once

#include "planning/plan.hpp"
#include "running/analysis_maps.hpp"
#include "running/run_result.hpp"
#include "statistics/scores.hpp"
#include "storage/folder.hpp"
#include "storage/grid_writer.hpp"

namespace dalab::host {

std::string run_file_name(const std::string& stem, std::size_t repeat);

class RunFile {
 public:
  /// `checksums` are those of the input files.
  RunFile(ResultFolder& folder, const Entry& entry, std::size_t repeat,
          const std::string& checksums);

  /// `truth` is empty if the experiment has none. `grid_variance` is of a gridded model's members.
  void add(const Window& window, const Analysis& analysis, const CycleScores& scores,
           ConstSpan truth, ConstSpan grid_variance);

  /// Null without `[output] maps`.
  AnalysisMaps* maps() { return maps_ ? &*maps_ : nullptr; }

  enum class Usage : std::uint8_t { used, passive, rejected };
  void add_withheld(const Withheld& withheld, ConstSpan variances, Usage usage);

  /// A further series in time, which gets a value for every analysis.
  void add_score(const std::string& name, double value);

  /// These make a dimension and its coordinate.
  void add_times(const std::string& name, std::span<const Step> steps);
  void add_labels(const std::string& name, std::span<const std::string> texts) {
    file_.labels(name, texts);
  }

  struct Along {
    std::string name;
    std::size_t size;
  };

  /// Adds whole rows to a variable, which is made if it is new.
  void add_rows(const std::string& name, std::initializer_list<Along> dimensions,
                const char* description, ConstSpan values);

  /// These are kept of the last analysis only.
  void add_last_member(ConstSpan member, std::size_t members);
  void add_last_path(const Analysis::Minimisation& path);

  void finish(const RunResult& result, bool durable);

  /// As `NetcdfWriter`'s. The journal holds that many analyses.
  void extend(RecordWriter& journal) { file_.extend(journal); }
  void replay(RecordReader& journal, std::size_t analyses);

 private:
  void put(const std::string& name, const std::vector<int>& dimensions, const char* description,
           ConstSpan values, NetcdfWriter::Type type = NetcdfWriter::Type::real);
  void put_states(const std::string& name, const std::vector<int>& dimensions,
                  const char* description, ConstSpan states);
  void describe_state();
  void add_time();
  void add_fields(const Analysis& analysis, ConstSpan truth);
  void add_maps(const Analysis& analysis, ConstSpan truth, ConstSpan variance);
  void add_maps_of_states();
  void add_observed_places();
  void add_observations(const Withheld& part, ConstSpan variances, Usage usage);

  const Entry& entry_;

  bool fields_;
  bool is_transformed_;  ///< Whether any unknown's z is not its value.

  Draft draft_;
  NetcdfWriter file_;
  std::optional<GridWriter> grid_;
  std::optional<AnalysisMaps> maps_;
  int time_ = -1;
  int state_ = -1;
  int observation_ = -1;
  Cadence cadence_;
  int time_variable_ = -1;
  int cycle_variable_ = -1;
  int date_variable_ = -1;
  int count_variable_ = -1;

  std::array<int, series_names.size()> series_{};
  std::vector<int> parameters_;
  std::size_t rows_ = 0;
};

}  // namespace dalab::host
