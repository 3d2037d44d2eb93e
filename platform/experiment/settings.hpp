// The host's own keys of an experiment, declared as a plugin's are.
#pragma once

#include <map>

#include "dalab/covariance.hpp"
#include "dalab/error_law.hpp"
#include "dalab/grid.hpp"
#include "dalab/kit/authoring/climate.hpp"
#include "dalab/kit/files/dates.hpp"
#include "dalab/observations.hpp"
#include "dalab/options.hpp"
#include "experiment/model_settings.hpp"

namespace dalab::host {

struct GeneralSettings {
  std::string title;
  std::int64_t seed = 1;
  std::size_t repeats = 1;

  void declare(Options& options);
};

struct TimeSettings {
  double start = 0;
  std::optional<double> interval;
  std::int64_t cycles = 0;
  std::int64_t burn_in = 0;
  std::string start_date;
  std::string unit;
  std::string calendar;
  cf::DateOrder date_order = cf::DateOrder::unknown;

  void declare(Options& options);
};

/// Where the states are in a NetCDF file.
struct StateFileSettings {
  std::string variable;
  std::string member_dimension;
  std::vector<std::string> dimensions;

  void declare(Options& options);
};

struct TruthSettings {
  std::optional<PerVariable> initial;
  std::optional<InputFile> file;
  StateFileSettings reading;
  double spinup = 0;
  double perturbation = 0;
  PerVariable noise_std{{0}, {}};
  Nested<Covariance> noise;
  bool draw_parameters = false;
  std::vector<Named<InputSettings>> inputs;  ///< Of its own model, if it has one.

  void declare(Options& options);
};

struct PriorSettings {
  std::optional<PerVariable> mean;
  std::optional<InputFile> file;
  StateFileSettings reading;
  bool is_stored = false;  ///< The model is a `StoredEnsemble`.
  PerVariable std;         ///< Empty if members, or a covariance, are to give it.
  Nested<Covariance> covariance;

  struct FreeRun : Climate {
    FreeRun() : Climate{.samples = 100, .spacing_steps = 100} {}
  };
  std::optional<FreeRun> free_run;

  void declare(Options& options);
};

struct ObservationFileSettings {
  /// The names in a file's header, where they are not the usual ones.
  struct Columns {
    std::string time;
    std::string value;
    std::string error_std;
    std::string error_variance;
    std::string index;
    std::string variable;
    std::string lon;
    std::string lat;
    std::string x;
    std::string y;
    std::string level;
    std::string quality;
    std::vector<std::string> members;

    void declare(Options& options);
  };

  /// In place of what the file declares.
  struct Units {
    std::string value;
    std::string error_std;
    std::string level;
    FieldGrid::Levels::Direction positive = FieldGrid::Levels::Direction::unknown;

    void declare(Options& options);
  };

  Columns columns;
  std::optional<Units> units;
  std::optional<double> fill_value;
  std::optional<double> time_tolerance;
  std::optional<double> seconds_per_time_unit;
  std::string copy;
  std::optional<double> worst_quality;
  Vector good_quality;
  std::map<std::string, std::string> types;  ///< The model's variable for each of the file's names.
  std::optional<bool> member_values;
  std::vector<std::string> member_files;

  static bool is_dated(std::string_view path) {
    return path.find("{date") != std::string_view::npos;
  }

  bool reads_members() const {
    return member_values.value_or(!columns.members.empty() || !member_files.empty());
  }

  void declare(Options& options);
};

struct CorrelationSettings {
  std::optional<double> length_scale;
  std::optional<InputFile> matrix;

  void declare(Options& options);
};

struct GrossCheck {
  double threshold = 0;
  double background_std = 0;

  void declare(Options& options);
};

/// Observations that no method gets, and that all are scored on.
struct HoldOut {
  std::optional<double> from;
  std::optional<double> to;
  std::string from_date;
  std::string to_date;
  double fraction = 1;

  void declare(Options& options);
};

struct BoxSettings {
  double size = 0;
  std::optional<double> vertical_size;

  void declare(Options& options);
};

struct SuperobSettings {
  BoxSettings box;
  double correlation = 0;

  void declare(Options& options);
};

struct GroupSettings {
  std::string name;
  std::optional<PerVariable> error_std;
  std::optional<PerVariable> true_error_std;
  std::optional<CorrelationSettings> error_correlation;
  std::optional<CorrelationSettings> true_error_correlation;
  ErrorLaw law;
  std::optional<GrossCheck> gross_check;
  std::optional<HoldOut> hold_out;
  std::optional<BoxSettings> thin;
  std::optional<SuperobSettings> superob;
  std::optional<double> every;
  std::optional<double> first;
  std::optional<InputFile> file;
  bool is_dated = false;  ///< `file` is a pattern, which the reader of the experiment locates.
  ObservationFileSettings reading;

  bool has_law() const { return law.kind != ErrorLaw::Kind::normal || law.fraction > 0; }

  void declare(Options& options);
};

/// What one method does with one group.
struct GroupUse {
  enum class Use { active, passive, off };

  Use use = Use::active;
  double error_scale = 1;
  Group::Scope scope;

  void declare(Options& options);
};

struct MethodSettings {
  std::string label;
  std::int64_t stream = 0;
  std::optional<bool> model_noise;
  std::optional<double> memory_mb;
  std::map<std::string, GroupUse> uses;  ///< The table `observations`, by group.

  void declare(Options& options);
};

struct DiagnosticSettings {
  std::string label;
  std::vector<std::string> methods;

  void declare(Options& options);
};

struct Expectation {
  std::string label;
  std::string diagnostic;
  std::string at;
  std::string metric;
  Vector between;
  std::string source;
  std::size_t may_diverge = 0;

  void declare(Options& options);
};

struct TuneSettings {
  std::string method;
  std::string diagnostic;
  std::size_t rounds = 8;
  std::size_t repeats = 8;

  void declare(Options& options);
};

struct OutputSettings {
  bool fields = true;
  bool derived_fields = false;
  std::optional<bool> maps;
  bool best_of = true;
  bool exports = false;
  std::optional<bool> fit;
  std::optional<double> every;
  std::size_t samples = 500;

  std::size_t even_samples() const { return (samples + 1) / 2 * 2; }

  void declare(Options& options);
};

struct DivergenceSettings {
  std::optional<double> rmse;
  std::size_t analyses = 100;

  void declare(Options& options);
};

}  // namespace dalab::host
