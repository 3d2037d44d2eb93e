// runs/*.nc: one run's record, written as it goes. docs/results.md lists the variables.
#pragma once

#include "planning/plan.hpp"
#include "results/folder.hpp"
#include "results/grid_writer.hpp"
#include "running/run_result.hpp"
#include "statistics/scores.hpp"

namespace dalab::host {

std::string run_file_name(const std::string& stem, std::size_t repeat);

class RunFile {
 public:
  /// `checksums` are those of the input files.
  RunFile(ResultFolder& folder, const Entry& entry, std::size_t repeat,
          const std::string& checksums);

  /// `truth` is empty if there is none.
  void add(const Window& window, const Analysis& analysis, const CycleScores& scores,
           ConstSpan truth);

  enum class Usage : std::uint8_t { used, passive, rejected };
  void add_withheld(const Withheld& withheld, Usage usage);

  /// Adds what is kept of the last analysis only.
  void add_last(const Analysis& analysis);

  void finish(const RunResult& result);

 private:
  int define(const std::string& name, const std::vector<int>& dimensions, const char* description,
             NetcdfWriter::Type type = NetcdfWriter::Type::real);
  void put(const std::string& name, const std::vector<int>& dimensions, const char* description,
           ConstSpan values, NetcdfWriter::Type type = NetcdfWriter::Type::real);
  void describe_state();
  void add_time();
  void add_fields(const Analysis& analysis, ConstSpan truth);
  void add_maps(const Analysis& analysis, ConstSpan truth);
  void add_observations(const Withheld& part, ConstSpan variances, Usage usage);

  ResultFolder& folder_;
  const Entry& entry_;
  std::string name_;
  bool fields_;
  bool has_variances_ = false;
  NetcdfWriter file_;
  std::optional<GridWriter> grid_;
  int time_ = -1;
  int state_ = -1;
  int observation_ = -1;
  Cadence cadence_;
  int time_variable_ = -1;
  int cycle_variable_ = -1;
  std::map<std::string, int, std::less<>> variables_;
  std::array<int, series_names.size()> series_{};
  std::vector<int> parameters_;
  std::size_t rows_ = 0;
};

}  // namespace dalab::host
