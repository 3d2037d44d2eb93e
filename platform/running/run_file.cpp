#include "running/run_file.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "dalab/kit/files/dates.hpp"

namespace dalab::host {
namespace {

using Type = NetcdfWriter::Type;

std::size_t largest_variable(const Entry& entry) {
  const std::size_t analyses = entry.cadence().analyses();
  const World& world = *entry.world;
  const auto times = [&](Step steps) {
    return static_cast<std::size_t>(steps / entry.output_stride + 2);
  };
  const Step last = world.schedule().cycles * world.schedule().interval;
  const std::size_t of_fit = std::max(
      {times(world.lead() +
             (entry.experiment->output.fields && entry.traits.reach > 0 ? last : 0)) *
           world.model().size(),
       entry.draws_fit ? 100 * (times(last + world.lead()) + entry.observation_count()) : 0,
       entry.scores_observations ? times(last) : 0,
       world.unknowns().size() *
           std::max({entry.traits.members, entry.experiment->output.samples, std::size_t{4000}})});
  if (!entry.experiment->output.fields && !entry.has_maps()) return std::max(analyses, of_fit);
  std::size_t size = entry.world->model().size();
  for (const ModelFields::Field& field : entry.world->fields().all())
    size = std::max(size, field.grid ? field.grid->points() * field.grid->levels() : 0);
  return std::max(
      {std::max(analyses, entry.traits.members + 1000) * size, entry.observation_count(), of_fit});
}

// NetCDF fills the whole file at once. This is at least its size.
void check_room(const Entry& entry, const std::filesystem::path& path) {
  const auto analyses = static_cast<double>(entry.cadence().analyses());
  const auto size = static_cast<double>(entry.world->model().size());
  const double bytes =
      (find<Geometry>(entry.world->model()) != nullptr ? 32 : 16) * analyses * size +
      52 * static_cast<double>(entry.observation_count());
  if (!entry.experiment->output.fields || bytes < 1e8) return;
  std::error_code error;
  const auto free = static_cast<double>(space(path, error).available);
  if (error || bytes <= free) return;
  throw WriteError(
      fmt::format("{}: the run needs over {:.1f} GB, and the disk has {:.1f}; [output] fields = "
                  "false keeps only the scores",
                  path.string(), bytes / 1e9, free / 1e9));
}

// xarray reads only these units. With another, `date` serves as a coordinate.
void describe_as_dates(NetcdfWriter& file, int variable, const Calendar& calendar) {
  for (const char* unit : {"seconds", "minutes", "hours", "days"}) {
    if (cf::parse_duration(unit) != calendar.unit()) continue;
    try {
      file.attribute(variable, "units",
                     fmt::format("{} since {}", unit,
                                 cf::date_text(calendar.seconds_at(0), calendar.for_files())));
    } catch (const std::invalid_argument&) {
      return;  // The model's time 0 is in no year from 1 to 9999.
    }
    file.attribute(variable, "calendar", std::string(calendar.for_files().name()));
    file.attribute(variable, "standard_name", "time");
    file.attribute(variable, "axis", "T");
  }
}

}  // namespace

std::string run_file_name(const std::string& stem, std::size_t repeat) {
  return fmt::format("runs/{}.{}.nc", stem, repeat);
}

RunFile::RunFile(ResultFolder& folder, const Entry& entry, std::size_t repeat,
                 const std::string& checksums)
    : entry_(entry),
      fields_(entry.experiment->output.fields),
      is_transformed_(
          std::ranges::any_of(entry.world->unknowns(),
                              [](const Unknown& unknown) { return !unknown.prior.is_normal(); })),
      draft_(folder.draft(run_file_name(entry.stem, repeat))),
      file_(draft_.path(), largest_variable(entry)) {
  check_room(entry, draft_.path());
  const World& world = *entry.world;
  const Schedule& schedule = world.schedule();
  Node swept;
  for (const auto& [key, value] : entry.swept) swept.set(key, value);
  const std::vector<std::pair<const char*, NetcdfWriter::Value>> attributes{
      {"label", entry.label()},
      {"plugin", entry.plugin()},
      {"title",
       entry.experiment->general.title.empty() ? entry.title() : entry.experiment->general.title},
      {"model", entry.experiment->model.plugin->plugin->name},
      {"swept", swept.value_text()},
      {"seed", std::to_string(world.seed())},
      {"repeat", static_cast<int>(repeat)},
      {"burn_in", static_cast<int>(schedule.burn_in)},
      {"derivatives", world.is_approximate() ? "approximate" : "exact"},
      {"derivative_path", world.derivative_path()},
      {"format_version", format_version},
      {"dalab_version", DALAB_VERSION},
      {"compiler_version", __VERSION__},
      {"input_checksums", checksums}};
  for (const auto& [name, value] : attributes) file_.attribute(NetcdfWriter::global, name, value);

  declare_conventions(file_);
  cadence_ = entry.cadence();
  time_ = file_.dimension("time", cadence_.analyses());
  time_variable_ = file_.variable("time", {time_}, "time of the analysis, in the model's unit");
  cycle_variable_ = file_.variable("cycle", {time_}, "intervals since the start", Type::integer);
  if (world.calendar().is_declared()) {
    date_variable_ = file_.variable("date", {time_}, "date of the analysis");
    file_.attribute(date_variable_, "units", "seconds since 1970-01-01 00:00:00");
    file_.attribute(date_variable_, "calendar", std::string(world.calendar().for_files().name()));
    file_.attribute(cycle_variable_, "coordinates", "date");
    describe_as_dates(file_, time_variable_, world.calendar());
  }
  series_.fill(-1);
  for (const Variable& variable : variables_of(world.model())) {
    if (variable.offset < world.state_size()) continue;
    parameters_.push_back(
        file_.variable("parameter_" + std::string(variable.name), {time_}, "estimate"));
  }
  if (fields_ || entry.has_maps()) grid_.emplace(file_, world.fields());
  if (entry.has_maps()) maps_.emplace(entry, file_, *grid_, time_);
  if (!fields_) return;
  describe_state();
  if (entry.observation_count() == 0) return;
  observation_ = file_.dimension("observation", entry.observation_count());
  std::vector<std::string> groups;
  for (const ObservationGroup& group : world.groups()) groups.push_back(group.name());
  file_.labels("group", groups);
}

void RunFile::put(const std::string& name, const std::vector<int>& dimensions,
                  const char* description, ConstSpan values, Type type) {
  if (!values.empty()) file_.append(file_.variable(name, dimensions, description, type), values);
}

void RunFile::put_states(const std::string& name, const std::vector<int>& dimensions,
                         const char* description, ConstSpan states) {
  if (!is_transformed_) return put(name, dimensions, description, states);
  const std::size_t size = entry_.world->model().size();
  Vector shown = to_vector(states);
  to_user_units(entry_.world->unknowns(), {shown.data(), shown.size() / size, size});
  put(name, dimensions, description, shown);
}

void RunFile::add_score(const std::string& name, double value) {
  file_.append(file_.variable(name, {time_}, "the score " + name), value);
}

void RunFile::add_rows(const std::string& name, std::initializer_list<Along> dimensions,
                       const char* description, ConstSpan values) {
  std::vector<int> own;
  for (const Along& along : dimensions) own.push_back(file_.dimension(along.name, along.size));
  put(name, own, description, values);
}

void RunFile::add_times(const std::string& name, std::span<const Step> steps) {
  const World& world = *entry_.world;
  Vector times;
  for (const Step step : steps) times.push_back(world.schedule().time(step));
  add_rows(name, {{name, times.size()}}, "time, in the model's unit", times);
  if (!world.calendar().is_declared()) return;
  describe_as_dates(file_, file_.find(name), world.calendar());
  for (double& time : times) time = world.calendar().seconds_at(time);
  const std::string dates = name.substr(0, name.rfind('_')) + "_date";
  add_rows(dates, {{name, times.size()}}, "date", times);
  file_.attribute(file_.find(dates), "units", "seconds since 1970-01-01 00:00:00");
  file_.attribute(file_.find(dates), "calendar", std::string(world.calendar().for_files().name()));
}

void RunFile::describe_state() {
  const Model& model = entry_.world->model();
  state_ = file_.dimension("state", model.size());
  std::vector<std::string> names;
  Vector offsets;
  for (const Variable& variable : variables_of(model)) {
    names.emplace_back(variable.name);
    offsets.push_back(static_cast<double>(variable.offset));
  }
  put("variable_offset", {file_.labels("variable", names)},
      "where the variable starts in the state", offsets, Type::integer);
}

void RunFile::add(const Window& window, const Analysis& analysis, const CycleScores& scores,
                  ConstSpan truth, ConstSpan grid_variance) {
  if (rows_ == 0) {  // The first analysis shows which parts the method has.
    for (std::size_t i = 0; i < scores.size(); ++i) {
      const std::string_view name = series_names[i];
      bool comes = !std::isnan(scores[i]);
      if (name.starts_with("departure")) comes = entry_.observation_count() > 0;
      if (!truth.empty()) {
        comes |= name == "rmse_analysis" || name == "rmse_forecast" || name == "bias_analysis" ||
                 (name == "rmse_smoothed" && !analysis.smoothed.mean.empty()) ||
                 (name == "crps_analysis" && !analysis.posterior.ensemble.empty());
      }
      if (comes)
        series_[i] = file_.variable(std::string(name), {time_}, "the score " + std::string(name));
    }
    count_variable_ = file_.variable("observations_used", {time_}, "how many the analysis used");
  }
  add_time();
  if (count_variable_ >= 0)
    file_.append(count_variable_, static_cast<double>(window.observations.size()));
  for (std::size_t i = 0; i < scores.size(); ++i) {
    if (series_[i] >= 0) file_.append(series_[i], scores[i]);
  }
  for (std::size_t i = 0; i < parameters_.size(); ++i) {
    file_.append(parameters_[i], entry_.world->unknowns()[i].prior.value(
                                     analysis.posterior.mean[entry_.world->state_size() + i]));
  }
  if (fields_) {
    add_fields(analysis, truth);
    if (grid_->fields().are_derived()) add_maps(analysis, truth, grid_variance);
    add_observations(
        {window.observations, analysis.prior_departures, analysis.posterior_departures},
        analysis.observed_variance, Usage::used);
  }
}

void RunFile::add_time() {
  const Schedule& schedule = entry_.world->schedule();
  const std::int64_t cycle = cadence_.cycle(rows_++);
  file_.append(time_variable_, schedule.time(cycle * schedule.interval));
  file_.append(cycle_variable_, static_cast<double>(cycle));
  if (date_variable_ >= 0)
    file_.append(date_variable_,
                 entry_.world->calendar().seconds_at(schedule.time(cycle * schedule.interval)));
}

void RunFile::add_fields(const Analysis& analysis, ConstSpan truth) {
  const std::vector<int> grid{time_, state_};
  put_states("truth", grid, "true state", truth);
  put_states("analysis_mean", grid, "posterior mean", analysis.posterior.mean);
  put_states("forecast_mean", grid, "prior mean", analysis.prior.mean);
  Vector variance = is_transformed_ ? to_vector(analysis.posterior.variance) : Vector();
  for (std::size_t i = entry_.world->state_size(); i < variance.size(); ++i) {
    const ParameterPrior& prior = entry_.world->unknowns()[i - entry_.world->state_size()].prior;
    variance[i] =
        std::pow(prior.deviation_at(analysis.posterior.mean[i], std::sqrt(variance[i])), 2);
  }
  put("analysis_variance", grid, "posterior variance",
      is_transformed_ ? variance : analysis.posterior.variance);
  if (analysis.smoothed.mean.empty()) return;
  put_states("smoothed_mean", grid, "posterior mean at smoothed_time", analysis.smoothed.mean);
  put("smoothed_time", {time_}, "time of the smoothed estimate",
      std::array{entry_.world->schedule().time(analysis.smoothed.step)});
}

void RunFile::add_maps(const Analysis& analysis, ConstSpan truth, ConstSpan variance) {
  const std::size_t count =
      entry_.experiment->output.derived_fields ? grid_->fields().all().size() : 1;
  for (std::size_t field = 0; field < count; ++field) {
    for (const auto& [prefix, state] : {std::pair("truth", truth),
                                        {"analysis", analysis.posterior.mean},
                                        {"forecast", analysis.prior.mean}}) {
      if (!state.empty()) grid_->append_state(grid_->variable(prefix, field, time_), field, state);
    }
  }
  if (variance.empty()) return;
  Vector spread = to_vector(variance);
  for (double& value : spread) value = std::sqrt(value);
  grid_->append(grid_->variable("spread", 0, time_), 0, spread);
}

// These two add only what follows from the rest of the file. They wait for the run's end, so that
// no journal need hold it.
void RunFile::add_maps_of_states() {
  struct Source {
    int states;
    bool is_variance;
    std::vector<int> maps{};
  };
  std::vector<Source> sources;
  for (const auto& [prefix, name] : {std::pair("truth", "truth"),
                                     {"analysis", "analysis_mean"},
                                     {"forecast", "forecast_mean"},
                                     {"spread", "analysis_variance"}}) {
    if (file_.find(name) < 0 || grid_->gridded().empty()) continue;
    Source& source =
        sources.emplace_back(Source{file_.find(name), prefix == std::string_view("spread")});
    for (const std::size_t field : grid_->gridded())
      source.maps.push_back(grid_->variable(prefix, field, time_));
  }
  for (const Source& source : sources) {
    file_.read_back(source.states, [&](ConstMatrixView rows) {
      Vector state;
      for (std::size_t row = 0; row < rows.rows; ++row) {
        state.assign(rows[row].begin(), rows[row].end());
        for (std::size_t i = 0; source.is_variance && i < state.size(); ++i)
          state[i] = std::sqrt(state[i]);
        for (std::size_t i = 0; i < source.maps.size(); ++i)
          grid_->append_state(source.maps[i], grid_->gridded()[i], state);
      }
    });
  }
}

void RunFile::add_observed_places() {
  const bool needs_places = std::ranges::any_of(grid_->gridded(), [&](std::size_t field) {
    const FieldGrid& grid = *grid_->fields().all()[field].grid;
    return grid->kind != FieldGrid::Kind::line || grid.levels() > 1;
  });
  if (!needs_places || file_.find("observation_site") < 0) return;
  std::vector<std::uint32_t> groups;
  file_.read_back(file_.find("observation_group"), [&](ConstMatrixView rows) {
    groups.insert(groups.end(), rows.flat().begin(), rows.flat().end());
  });
  const bool on_sphere = is_on_sphere(entry_.world->model());
  for (const auto& coordinate : {std::pair(on_sphere ? "lon" : "x", &Location::x),
                                 {on_sphere ? "lat" : "y", &Location::y},
                                 {"level", &Location::level}}) {
    const int variable = file_.variable(std::string("observation_") + coordinate.first,
                                        {observation_}, "place of the observation");
    std::size_t number = 0;
    file_.read_back(file_.find("observation_site"), [&](ConstMatrixView sites) {
      for (const double site : sites.flat()) {
        const Location at = entry_.world->groups()[groups[number++]].observer().location(
            static_cast<std::size_t>(site));
        file_.append(variable, at.known() ? at.*coordinate.second : NAN);
      }
    });
  }
}

void RunFile::add_withheld(const Withheld& withheld, ConstSpan variances, Usage usage) {
  if (fields_) add_observations(withheld, variances, usage);
}

void RunFile::add_observations(const Withheld& part, ConstSpan variances, Usage usage) {
  const Observations& all = part.observations;
  if (all.empty()) return;
  const std::vector<int> along{observation_};
  const Scratch scratch(3 * all.size());
  const Span times = scratch.part(0, all.size());
  const Span groups = scratch.part(1, all.size());
  const Span sites = scratch.part(2, all.size());
  for (const Batch& batch : all.batches) {
    fill(batch.of(times), entry_.world->schedule().time(batch.step));
    fill(batch.of(groups), static_cast<double>(batch.group));
    std::ranges::copy(batch.sites, batch.of(sites).begin());
  }
  put("observation_time", along, "time, in the model's unit", times);
  put("observation_group", along, "place along the dimension group", groups, Type::integer);
  put("observation_site", along, "site within the group", sites, Type::integer);
  if (grid_->fields().are_derived()) {
    for (const auto& [name, axis] :
         {std::pair("lon", &Location::x), {"lat", &Location::y}, {"level", &Location::level}}) {
      std::ranges::transform(all.locations, sites.begin(), axis);
      put(std::string("observation_") + name, along, "place of the observation", sites);
    }
  }
  put("observation_value", along, "observed value", all.values);
  put("observation_error_std", along, "assumed error", all.error_std);
  put("forecast_departure", along, "observation less prior", part.prior_departures);
  put("analysis_departure", along, "observation less posterior", part.posterior_departures);
  fill(groups, static_cast<double>(usage));
  put("observation_usage", along, "0 used, 1 passive, 2 rejected", groups, Type::integer);
  fill(times, NAN);
  put("forecast_observed_variance", along, "prior variance of the observed value, as inflated",
      variances.empty() ? times : variances);
}

void RunFile::add_last_member(ConstSpan member, std::size_t members) {
  put_states("final_ensemble", {file_.dimension("member", members), state_}, "the last analysis",
             member);
}

void RunFile::add_last_path(const Analysis::Minimisation& path) {
  if (path.costs.empty()) return;
  const int iterate = file_.dimension("iterate", path.costs.size());
  put("final_costs", {iterate}, "of the last minimisation", path.costs);
  if (path.iterates.rows != path.costs.size()) return;
  put_states("final_iterates", {iterate, state_}, "of the last minimisation", path.iterates.flat());
}

void RunFile::replay(RecordReader& journal, std::size_t analyses) {
  file_.replay(journal);
  rows_ = analyses;
  count_variable_ = file_.find("observations_used");
  for (std::size_t i = 0; i < series_.size(); ++i)
    series_[i] = file_.find(std::string(series_names[i]));
}

void RunFile::finish(const RunResult& result, bool durable) {
  while (rows_ < cadence_.analyses()) add_time();
  file_.attribute(NetcdfWriter::global, "status", std::string(status_name(result.status)));
  if (result.status != Status::ok) {
    file_.attribute(NetcdfWriter::global, "status_cycle", static_cast<int>(result.cycle));
    file_.attribute(NetcdfWriter::global, "status_message", result.message);
  }
  if (!result.rank_histogram.empty()) {
    put("rank_histogram", {file_.dimension("rank", result.rank_histogram.size())},
        "how often so many members were below the truth", result.rank_histogram);
  }
  if (grid_ && !grid_->fields().are_derived()) {
    add_maps_of_states();
    add_observed_places();
  }
  file_.close();
  draft_.commit(durable);
}

}  // namespace dalab::host
