// Turns each variable of observed values in a NetCDF file into a table with the usual headers.
#include "inputs/observation_netcdf.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "dalab/kit/files/conventions.hpp"
#include "dalab/kit/files/units.hpp"
#include "dalab/kit/space/places.hpp"
#include "inputs/column_names.hpp"
#include "inputs/quality_flags.hpp"

namespace dalab::host {
namespace {

using Names = std::vector<std::string>;

class SourceReader {
 public:
  SourceReader(const NetcdfReader& file, NetcdfSource source, const ObservationRequest& request,
               ObservationCollector& collector)
      : file_(file),
        source_(std::move(source)),
        request_(request),
        keys_(request.settings.columns),
        collector_(collector),
        rows_(file, source_.value),
        listed_(cf::words_of(file.text("coordinates", source_.value))) {
    std::ranges::copy_if(source_.others, std::back_inserter(spare_),
                         [&](const std::string& name) { return rows_.fits(name); });
    for (const std::string& name : source_.members) std::erase(spare_, name);
  }

  void read() {
    notes_.is_labelled = true;
    notes_.refusals.resize(rows_.size());
    if (request_.settings.reads_members())
      notes_.members = member_values_of(file_, source_, rows_, request_);
    add_values();
    add_variables();
    const std::string time = add_times();
    const bool has_places = add_places();
    const std::string level = has_places ? add_levels() : "";
    if (!has_places && !keys_.level.empty())
      throw OptionError("columns.level", "has no meaning without places");
    add_indices(has_places);
    add_qualities(time, level);
    add_the_rest();
    collector_.note(join(found_));
    read_observation_table(*rows_.table(), request_, collector_, std::move(notes_));
  }

 private:
  using Format = NetcdfSource::Format;

  void take(const std::string& role, const std::string& variable) {
    std::erase(spare_, variable);
    found_.push_back(role + " from " + variable);
  }

  /// The variable that a key names; empty if the key is not given.
  std::string named(const std::string& key, const std::string& given) const {
    if (given.empty()) return {};
    const std::string name = file_.has(given) ? given : called({lowercase(given)});
    if (name.empty() || !rows_.fits(name))
      throw OptionError(
          "columns." + key,
          fmt::format("is \"{}\", which is no variable along the dimensions of '{}'{}", given,
                      source_.value, suggest(given, spare_)));
    return name;
  }

  Names spare_if(FunctionRef<bool(const std::string&)> is_wanted) const {
    Names found;
    std::ranges::copy_if(spare_, std::back_inserter(found), is_wanted);
    return found;
  }

  /// The first spare variable with one of the names, in any letter case.
  std::string called(const Names& names) const {
    for (const std::string& name : names) {
      const Names found =
          spare_if([&](const std::string& each) { return lowercase(short_name(each)) == name; });
      if (!found.empty()) return std::ranges::count(found, name) > 0 ? name : found[0];
    }
    return {};
  }

  static void prefer(Names& names, FunctionRef<bool(const std::string&)> is_better) {
    if (std::ranges::any_of(names, is_better)) std::erase_if(names, std::not_fn(is_better));
  }

  std::string only(Names names, const std::string& key, const char* what) const {
    prefer(names, [&](const std::string& name) { return std::ranges::count(listed_, name) > 0; });
    if (names.size() > 1)
      throw OptionError("columns." + key,
                        fmt::format("must name one of the file's {}: {}", what, join(names)));
    return names.empty() ? "" : names[0];
  }

  /// For each row of an Argo file: whether the variable is in the delayed or the adjusted mode,
  /// whose values are in a variable of their own. Empty if there is none such.
  std::vector<bool> adjusted_rows(const std::string& name) const {
    if (source_.format != Format::argo || !keys_.value.empty() || !file_.has(name + "_ADJUSTED"))
      return {};
    std::vector<char> modes;
    if (const auto shape = file_.stored_dimensions("PARAMETER_DATA_MODE"); shape.size() == 2) {
      const std::string all = file_.letters("PARAMETER_DATA_MODE");
      const Names parameters =
          file_.has("STATION_PARAMETERS") ? file_.texts("STATION_PARAMETERS") : Names();
      if (parameters.size() != all.size())
        file_.reject("STATION_PARAMETERS must say what each PARAMETER_DATA_MODE is of");
      std::string own(shape[0].size, ' ');
      for (std::size_t i = 0; i < all.size(); ++i) {
        if (parameters[i] == name) own[i / shape[1].size] = all[i];
      }
      modes = rows_.spread(own, {shape[0]}, ' ');
    } else {
      modes = rows_.letters("DATA_MODE");
    }
    std::vector<bool> is_adjusted;
    for (const char mode : modes) is_adjusted.push_back(mode == 'A' || mode == 'D');
    return is_adjusted;
  }

  /// A variable's numbers or flags for each row; the adjusted ones where Argo has such.
  Vector adjusted(const std::string& name, const std::string& end = {}) const {
    const auto read = [&](const std::string& own) {
      return end.empty() ? rows_.numbers(own) : rows_.flags(own);
    };
    Vector values = read(name + end);
    const std::vector<bool> is_adjusted = adjusted_rows(name);
    if (is_adjusted.empty() || !file_.has(name + "_ADJUSTED" + end)) return values;
    const Vector others = read(name + "_ADJUSTED" + end);
    for (std::size_t row = 0; row < values.size(); ++row)
      values[row] = is_adjusted[row] ? others[row] : values[row];
    return values;
  }

  /// Brings variances to the square of the values' unit. Some files give them that unit itself.
  Vector variances(const std::string& name) const {
    Vector values = rows_.numbers(name);
    const std::string own = file_.text("units", name);
    const std::string& unit = notes_.unit.value;
    if (!cf::is_known(own) || own == unit || own == "1") return values;
    const auto rule = cf::conversion(
        own, cf::conversion(unit, "K") == cf::conversion("degC", "K") ? "K2" : "(" + unit + ")2");
    if (!rule && cf::is_known(unit))
      file_.reject(fmt::format(R"(the variances '{}' are in "{}", but the values in "{}")", name,
                               own, unit));
    scale(values, rule.value_or(cf::Conversion()).factor);
    return values;
  }

  void add_values() {
    take(source_.model_variable.empty() ? "values" : source_.model_variable, source_.value);
    if (!adjusted_rows(source_.value).empty())
      found_.back() += " or, by the data mode, its adjusted form";
    rows_.add("value", adjusted(source_.value));
    notes_.unit.value = file_.text("units", source_.value);
    notes_.unit.is_difference =
        file_.text("units_metadata", source_.value).ends_with("difference") ||
        file_.text("standard_name", source_.value).ends_with("_anomaly");
    std::string error = named("error_std", keys_.error_std);
    bool is_variance = error.empty() && !keys_.error_variance.empty();
    if (error.empty()) error = named("error_variance", keys_.error_variance);
    if (error.empty()) std::tie(error, is_variance) = std::pair(source_.error, source_.is_variance);
    if (error.empty()) {
      error = called({"error_std", "error_variance"});
      is_variance = lowercase(short_name(error)) == "error_variance";
    }
    if (error.empty() || !rows_.fits(error)) return;
    take(is_variance ? "error variances" : "errors", error);
    rows_.add(is_variance ? "error_variance" : "error_std",
              is_variance ? variances(error) : rows_.numbers(error));
    if (!is_variance && request_.needs_errors) notes_.unit.error = file_.text("units", error);
  }

  // Numbers stand for their meanings, where the file gives those.
  void add_variables() {
    if (!source_.model_variable.empty()) {
      if (!keys_.variable.empty())
        throw OptionError("columns.variable",
                          "has no meaning, since the values are of one variable");
      notes_.is_translated = true;
      return rows_.add("variable", Names{source_.model_variable});
    }
    std::string name = named("variable", keys_.variable);
    if (name.empty()) name = source_.format == Format::roms ? "obs_type" : called({"variable"});
    if (name.empty()) return;
    take("variables", name);
    Names cells = netcdf_cells(file_, name, {});
    Names meanings = cf::words_of(file_.text("flag_meanings", name));
    Vector numbers =
        meanings.empty() || file_.is_text(name) ? Vector() : file_.numbers("flag_values", name);
    if (source_.format == Format::roms && request_.settings.types.empty()) {
      meanings = {"zeta", "ubar", "vbar", "u", "v", "temp", "salt"};
      numbers = {1, 2, 3, 4, 5, 6, 7};
      notes_.skips_other_variables = true;
    }
    for (std::size_t i = 0; i < std::min(numbers.size(), meanings.size()); ++i) {
      const std::string code = fmt::format("{}", numbers[i]);
      if (!request_.settings.types.contains(code)) std::ranges::replace(cells, code, meanings[i]);
    }
    rows_.add("variable", rows_.spread(cells, file_.dimensions(name), std::string()));
  }

  void add_dates(const std::string& name, const Vector& seconds,
                 const cf::Calendar& calendar = {}) {
    Names cells;
    try {
      for (const double moment : seconds)
        cells.push_back(std::isnan(moment) ? "" : request_.calendar.date_of(moment, calendar));
    } catch (const std::invalid_argument& error) {
      file_.reject(fmt::format("'{}' has a time {}", name, error.what()));
    }
    rows_.add("time", cells);
  }

  // With no unit, IODA's dateTime is in seconds since 1970, and its older time in hours from the
  // file's.
  bool add_ioda_times(const std::string& name) {
    if (source_.format != Format::ioda || file_.is_text(name) || cf::time_unit_of(file_, name))
      return false;
    Vector seconds = rows_.numbers(name);
    if (lowercase(short_name(name)) == "time") {
      const std::string text = file_.text("date_time");
      const Vector number = text.empty() ? file_.numbers("date_time") : Vector();
      const auto origin = cf::parse_date(number.empty() ? text : fmt::format("{:.0f}", number[0]));
      if (!origin)
        file_.reject(fmt::format(
            "'{}' counts hours from the attribute date_time, which the file lacks", name));
      for (double& value : seconds) value = *origin + 3600 * value;
    }
    add_dates(name, seconds);
    return true;
  }

  std::string add_times() {
    std::string name = named("time", keys_.time);
    if (name.empty()) {
      Names times = cf::valid_times(file_, spare_);
      const std::string usual = called({"time"});
      // A plain 'time' is the model's, unless another says that it is the time, and dates can be
      // used.
      const bool is_overruled = times.size() == 1 &&
                                file_.text("standard_name", times[0]) == "time" &&
                                request_.calendar.is_declared();
      if (!usual.empty() && cf::valid_times(file_, {usual}).empty() && !is_overruled)
        times = {usual};
      name = source_.format == Format::ioda && !called({"datetime"}).empty()
                 ? called({"datetime"})
                 : only(times, "time", "times");
    }
    if (name.empty()) {
      refuse_loose_times();
      return {};
    }
    take("times", name);
    if (add_ioda_times(name)) return name;
    // GHRSST gives each pixel's time from that of the file.
    if (const std::string offsets = called({"sst_dtime"});
        !offsets.empty() && cf::time_unit_of(file_, name)) {
      take("their offsets", offsets);
      Vector seconds =
          rows_.spread(cf::seconds_of(file_, name), file_.dimensions(name), double{NAN});
      add(seconds, cf::parse_duration(file_.text("units", offsets)).value_or(1),
          rows_.numbers(offsets));
      add_dates(name, seconds, cf::time_unit_of(file_, name)->calendar);
      return name;
    }
    has_clock_ = file_.is_text(name);
    rows_.add(has_clock_ || cf::time_unit_of(file_, name) ||
                      !lowercase(short_name(name)).starts_with("date")
                  ? "time"
                  : "date",
              rows_.spread(netcdf_cells(file_, name, request_.calendar), file_.dimensions(name),
                           std::string()));
    return name;
  }

  // Without their times the values would all be taken to be at the start.
  void refuse_loose_times() {
    const Names loose = cf::valid_times(file_, source_.others);
    if (!loose.empty() && called({"date", "datetime", "date_time", "timestamp"}).empty())
      file_.reject(
          fmt::format("the times '{}' do not run along the dimensions of '{}', and no ragged array "
                      "ties them to those",
                      loose[0], source_.value));
    for (const auto& [name, size] : file_.dimensions(source_.value)) {
      if (lowercase(name) == "time" && size > 1) rows_.add(name + " (a dimension)", Names{""});
    }
  }

  std::string angle(const std::string& key, const std::string& given, cf::Axis axis) const {
    if (!given.empty()) return named(key, given);
    const Names claimed = spare_if([&](const std::string& name) {
      return std::ranges::count(listed_, name) > 0 && cf::axis_of(file_, name) == axis;
    });
    if (claimed.size() == 1) return claimed[0];
    std::string usual = called({axis == cf::Axis::lon ? "longitude" : "latitude", key});
    const cf::Axis own = cf::axis_of(file_, usual);
    if (!usual.empty() && own != cf::Axis::rotated_lon && own != cf::Axis::rotated_lat)
      return usual;
    Names marked =
        spare_if([&](const std::string& name) { return cf::axis_of(file_, name) == axis; });
    if (marked.empty())
      marked =
          spare_if([&](const std::string& name) { return cf::axis_by_loose_name(name) == axis; });
    if (marked.empty() && !usual.empty())
      file_.reject(fmt::format(
          "'{}' is about a rotated pole, but observations need true longitudes and latitudes",
          usual));
    return only(marked, key, axis == cf::Axis::lon ? "longitudes" : "latitudes");
  }

  bool add_places() {
    const bool on_sphere = is_on_sphere(request_.model);
    const ModelFields::Field& first = collector_.fields().all()[0];
    const std::string unit = first.grid ? (*first.grid)->unit : "";
    const bool is_x_a_place = !keys_.x.empty() || find<Interpolation>(request_.model) != nullptr ||
                              (find<Geometry>(request_.model) != nullptr && keys_.index.empty() &&
                               (called({"index"}).empty() || is_pandas()));
    bool has_places = !called({"location"}).empty() && source_.format != Format::ioda;
    for (const auto& [key, given, axis] :
         {std::tuple(on_sphere ? "lon" : "x", on_sphere ? keys_.lon : keys_.x,
                     on_sphere ? cf::Axis::lon : cf::Axis::x),
          {on_sphere ? "lat" : "y", on_sphere ? keys_.lat : keys_.y,
           on_sphere ? cf::Axis::lat : cf::Axis::y}}) {
      std::string name = on_sphere ? angle(key, given, axis) : named(key, given);
      if (!on_sphere && name.empty() && is_x_a_place) name = called({key});
      if (!on_sphere && name.empty() && is_x_a_place)
        name = only(spare_if([&, own = axis](const std::string& each) {
                      return cf::axis_of(file_, each) == own;
                    }),
                    key, "coordinates");
      if (name.empty() || file_.is_text(name) || (!keys_.index.empty() && given.empty())) continue;
      Vector values = rows_.numbers(name);
      const std::string own = file_.text("units", name);
      if (on_sphere) cf::to_degrees(values, own);
      if (!on_sphere && cf::is_known(own) && cf::is_known(unit)) {
        const auto rule = cf::conversion(own, unit);
        if (!rule)
          file_.reject(fmt::format("'{}' is in \"{}\", but the model's places are in \"{}\"", name,
                                   own, unit));
        std::ranges::transform(values, values.begin(), *rule);
      }
      take(key, name);
      coordinates_.push_back(name);
      rows_.add(key, values);
      has_places = true;
    }
    return has_places;
  }

  /// pandas calls the dimension of a frame's rows 'index'.
  bool is_pandas() const {
    const auto own = file_.dimensions("index");
    return own.size() == 1 && own[0].name == "index";
  }

  /// A station's elevation is no level of a variable that has only one, but a depth is.
  bool has_several_levels() const {
    return std::ranges::any_of(collector_.fields().all(), [&](const ModelFields::Field& field) {
      return field.grid &&
             (field.grid->levels() > 1 ||
              (*field.grid)->levels.direction == FieldGrid::Levels::Direction::down) &&
             (source_.model_variable.empty() || field.name == source_.model_variable ||
              request_.settings.reads_members());
    });
  }

  std::string level_variable() const {
    if (!keys_.level.empty()) return named("level", keys_.level);
    const auto is_usual = [&](const std::string& name) {
      return std::ranges::count(Names{"level", "depth", "height", "z"},
                                lowercase(short_name(name))) > 0;
    };
    const auto is_pressure = [&](const std::string& name) {
      const std::string own = lowercase(short_name(name));
      return own == "pressure" ||
             (cf::is_pressure(file_.text("units", name)) &&
              (own == "pres" || own == "air_pressure" || cf::axis_of(file_, name) == cf::Axis::z ||
               std::ranges::count(listed_, name) > 0));
    };
    const FieldGrid::Levels* levels = collector_.fields().main_levels();
    if (levels == nullptr && find<Interpolation>(request_.model) == nullptr) return {};
    // A radiance has no level, but its satellite has a height.
    if (source_.format == Format::ioda && file_.dimensions(source_.value).size() > 1) return {};
    Names found = spare_if([&](const std::string& name) {
      const std::string standard = file_.text("standard_name", name);
      return !file_.is_text(name) && !standard.starts_with("sea_floor") &&
             !standard.starts_with("surface_") &&
             (is_usual(name) || (levels != nullptr && is_pressure(name)) ||
              (has_several_levels() && cf::axis_of(file_, name) == cf::Axis::z));
    });
    prefer(found, [&](const std::string& name) {
      return name.ends_with("_ADJUSTED") == source_.value.ends_with("_ADJUSTED");
    });
    if (levels == nullptr) return only(found, "level", "vertical coordinates");
    prefer(found, [&](const std::string& name) {
      return !levels->physical.empty()
                 ? is_pressure(name) || lowercase(name) == "level"
                 : cf::vertical_of(file_, name).among(*levels, 1, 0).has_value();
    });
    prefer(found, [&](const std::string& name) {
      return std::ranges::count(listed_, name) > 0 && cf::axis_of(file_, name) == cf::Axis::z;
    });
    if (cf::is_pressure(levels->unit))
      prefer(found, [&](const std::string& name) {
        return is_pressure(name) || lowercase(name) == "level";
      });
    prefer(found, is_usual);
    prefer(found,
           [](const std::string& name) { return lowercase(short_name(name)) == "pressure"; });
    return only(found, "level", "vertical coordinates");
  }

  std::string add_levels() {
    if (source_.format == Format::roms && keys_.level.empty()) return add_roms_levels();
    std::string name = level_variable();
    if (name.empty()) return {};
    take("levels", name);
    FieldGrid::Vertical vertical = cf::vertical_of(file_, name);
    if (lowercase(short_name(name)) == "pressure" && vertical.unit.empty())
      vertical = {.unit = source_.format == Format::ioda ? "Pa" : "hPa", .needs_unit = true};
    notes_.level_name = short_name(name);
    notes_.vertical = std::move(vertical);
    rows_.add("level", adjusted(name));
    return name;
  }

  // A depth is below zero, and a number above it counts the levels from 1 at the floor.
  std::string add_roms_levels() {
    take("depths and levels", "obs_depth");
    Vector heights = rows_.numbers("obs_depth");
    Vector numbers(heights.size(), NAN);
    const FieldGrid::Levels* levels = collector_.fields().main_levels();
    const bool is_from_top = levels != nullptr && cf::is_length(levels->unit) &&
                             std::abs(levels->values.front()) < std::abs(levels->values.back());
    for (std::size_t row = 0; row < heights.size(); ++row) {
      if (!(heights[row] > 0)) continue;
      const double number = std::exchange(heights[row], NAN);
      numbers[row] = is_from_top ? static_cast<double>(levels->values.size()) - number : number - 1;
    }
    notes_.vertical = {
        .unit = "m", .direction = FieldGrid::Levels::Direction::up, .needs_unit = true};
    rows_.add("level", heights);
    rows_.add("level_number", numbers);
    return "obs_depth";
  }

  void add_indices(bool has_places) {
    const auto whole = file_.dimensions(source_.value);
    auto counter = std::ranges::find(whole, keys_.index.empty() ? "index" : keys_.index,
                                     &NetcdfReader::Dimension::name);
    std::string name = keys_.index.empty() ? called({"index"})
                       : file_.has(keys_.index) || counter == whole.end()
                           ? named("index", keys_.index)
                           : "";
    if (has_places && keys_.index.empty() && is_pandas())
      std::erase(spare_, std::exchange(name, ""));
    if (!name.empty()) {
      take("indices", name);
      return rows_.add("index", rows_.numbers(name));
    }
    if (has_places) return;
    // The one dimension that runs through a variable's values, if nothing says where they are.
    const auto is_long = [](const auto& each) {
      return each.size > 1 && lowercase(each.name) != "time";
    };
    const std::vector<Variable> variables = variables_of(request_.model);
    const auto variable = std::ranges::find(variables, source_.model_variable, &Variable::name);
    if (const auto own = std::ranges::find_if(whole, is_long);
        counter == whole.end() && variable != variables.end() &&
        std::ranges::count_if(whole, is_long) == 1 && own->size == variable->size &&
        !file_.has(own->name))
      counter = own;
    if (counter == whole.end()) return;
    Vector numbers(counter->size);
    for (std::size_t i = 0; i < numbers.size(); ++i) numbers[i] = static_cast<double>(i);
    rows_.add("index", rows_.spread(numbers, {*counter}, double{NAN}));
  }

  void add_qualities(const std::string& time, const std::string& level) {
    const std::optional<QualityRule> given = QualityRule::of(request_.settings);
    auto flags = source_.qualities;
    if (!keys_.quality.empty()) flags.clear();
    if (!keys_.quality.empty() && keys_.quality != "none")
      flags.emplace_back(named("quality", keys_.quality), std::nullopt);
    if (given && flags.empty())
      throw OptionError("columns.quality",
                        "must name the flags that 'worst_quality' or 'good_quality' is for");
    const std::size_t of_values = flags.size();
    coordinates_.insert(coordinates_.end(), {level, time, "POSITION"});
    for (const std::string& of : keys_.quality == "none" ? Names() : coordinates_) {
      for (const std::string& name : of.empty() ? Names() : flags_of(file_, of, spare_)) {
        if (std::ranges::count(flags, name, [](const auto& each) { return each.first; }) == 0 &&
            QualityRule::of(file_, name))
          flags.emplace_back(name, std::nullopt);
      }
    }
    for (std::size_t number = 0; number < flags.size(); ++number) {
      const auto& [name, worst] = flags[number];
      const std::optional<QualityRule> own =
          worst ? QualityRule{{}, worst} : QualityRule::of(file_, name);
      const auto rule = given && worst != 0 && number < of_values ? given : own;
      if (rule && rule->worst && own && !own->worst && std::ranges::min(own->good) > 1)
        throw OptionError("worst_quality",
                          fmt::format("keeps the low flags, but the file says that data are good "
                                      "where {}; give 'good_quality'",
                                      own->text(name)));
      if (!rule && !keys_.quality.empty())
        throw OptionError(
            "good_quality",
            fmt::format("or 'worst_quality' is needed, since '{}' does not say what its flags mean",
                        name));
      if (!rows_.fits(name) || !rule) {
        request_.warn(
            fmt::format("{}: the quality flags '{}' are not applied, since they do not say which "
                        "are good; 'good_quality' or 'worst_quality' does",
                        file_.path(), name));
        continue;
      }
      std::erase(spare_, name);
      found_.push_back("used where " + rule->text(name));
      const Vector values = name.ends_with("_QC") ? adjusted(name.substr(0, name.size() - 3), "_QC")
                                                  : rows_.flags(name);
      const std::string& reason = notes_.reasons.emplace_back(rule->refusal(name));
      for (std::size_t row = 0; row < values.size(); ++row) {
        if (notes_.refusals[row].empty() && !rule->admits(values[row]))
          notes_.refusals[row] = reason;
      }
    }
  }

  // What a table knows by its header is passed on. A known layout's further variables need no word.
  void add_the_rest() {
    for (const std::string& name : spare_) {
      const std::string own = lowercase(name);
      if (source_.format != Format::plain) return;
      if (std::ranges::count(Names{"location", "site_number", "level_number"}, own) > 0 ||
          (own == "date" && has_clock_) ||
          (!has_time() &&
           std::ranges::count(Names{"date", "datetime", "date_time", "timestamp"}, own) > 0) ||
          (own == "level" && !called({"site_number"}).empty())) {
        rows_.add(own, rows_.spread(netcdf_cells(file_, name, request_.calendar),
                                    file_.dimensions(name), std::string()));
      } else if (file_.text("sample_dimension", name).empty() &&
                 file_.text("instance_dimension", name).empty()) {
        notes_.unused.push_back(name);
      }
    }
  }

  bool has_time() const {
    return std::ranges::any_of(found_,
                               [](const std::string& each) { return each.starts_with("times "); });
  }

  const NetcdfReader& file_;
  NetcdfSource source_;
  const ObservationRequest& request_;
  const ObservationFileSettings::Columns& keys_;
  ObservationCollector& collector_;
  NetcdfRows rows_;
  Names listed_;  ///< As the values' coordinates.
  Names spare_;   ///< The variables that could be columns, and are none yet.
  Names found_;
  Names coordinates_;
  bool has_clock_ = false;  ///< The times are texts, and so perhaps times of day.
  TableNotes notes_;
};

}  // namespace

void read_observation_netcdf(const ObservationRequest& request, ObservationCollector& collector) {
  const NetcdfReader file(request.path);
  for (const NetcdfSource& source : sources_in(file, request)) {
    if (const auto& types = request.settings.types; types.contains(short_name(source.value)))
      collector.variable_of(short_name(source.value), 0);
    SourceReader(file, source, request, collector).read();
  }
}

}  // namespace dalab::host
