// Observations in a table: a row for each, or a row for each time and a column for each variable.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "dalab/kit/files/table.hpp"
#include "dalab/kit/files/units.hpp"
#include "dalab/kit/space/fields.hpp"
#include "dalab/kit/space/places.hpp"
#include "inputs/column_names.hpp"
#include "inputs/observation_file.hpp"
#include "inputs/quality_flags.hpp"
#include "inputs/time_column.hpp"

namespace dalab::host {
namespace {

using Column = std::optional<std::size_t>;

class TableReader {
 public:
  TableReader(const Table& table, const ObservationRequest& request,
              ObservationCollector& collector, TableNotes notes)
      : request_(request),
        collector_(collector),
        table_(table),
        notes_(std::move(notes)),
        names_(notes_.is_labelled ? ObservationFileSettings::Columns() : request.settings.columns),
        units_(collector.keep(notes_.unit)),
        used_(table_.columns()),
        variables_(variables_of(request.model)),
        time_(table, request.calendar,
              names_.time.empty() ? Column() : claim("time", names_.time)) {
    if (table_.header().empty()) {
      refuse("a header is needed above the numbers, such as time,index,value,error_std");
    }
    for (const std::size_t column : time_.columns()) used_[column] = true;
    value_ = claim("value", names_.value);
    if (names_.error_variance.empty()) error_ = claim("error_std", names_.error_std);
    is_variance_ = !error_;
    if (!error_) error_ = claim("error_variance", names_.error_variance);
    if (!notes_.is_labelled) {
      claim_quality();
      claim_members();
    }
    if (request.needs_errors && !error_) {
      refuse("there is no column 'error_std'; add one, or give 'error_std' in the experiment");
    }
    if (!request.needs_errors && error_) {
      request.warn(request.path +
                   ": the experiment's 'error_std' or 'error_fraction' replaces the file's errors");
    }
  }

  void read() {
    if (value_) {
      read_long();
    } else {
      read_wide();
    }
  }

 private:
  [[noreturn]] void refuse(const std::string& problem) const {
    throw InputError(request_.path + ": " + problem);
  }

  Column claim(const std::string& usual, const std::string& own = {}) {
    const Column column = table_.column(own.empty() ? usual : own);
    if (!column && !own.empty()) {
      throw OptionError("columns." + usual,
                        fmt::format("is \"{}\", which is no column of the file{}", own,
                                    suggest(own, table_.header())));
    }
    if (column) used_[*column] = true;
    return column;
  }

  void claim_quality() {
    rule_ = QualityRule::of(request_.settings);
    if (names_.quality != "none" && (rule_ || !names_.quality.empty()))
      quality_ = claim("quality", names_.quality);
    if (rule_ && !quality_)
      throw OptionError("columns.quality",
                        "must name the flags that 'worst_quality' or 'good_quality' is for");
    if (quality_ && !rule_)
      throw OptionError("good_quality",
                        "or 'worst_quality' is needed, to say which flags are good");
    if (quality_) collector_.note("used where " + rule_->text(table_.header()[*quality_]));
  }

  void claim_members() {
    if (!request_.settings.reads_members()) return;
    if (!request_.settings.member_files.empty())
      throw OptionError("member_files", "is for files in IODA's layout");
    try {
      for (const std::string& name : names_.members.size() == 1
                                         ? numbered_names(table_.header(), names_.members[0])
                                         : names_.members)
        members_.push_back(claim("members", name).value());
    } catch (const std::invalid_argument& error) {
      refuse(error.what());
    }
    if (members_.empty() || !value_)
      throw OptionError("columns.members",
                        "must name the columns with each member's values, beside a column 'value'");
  }

  void account_for_columns() const {
    std::vector<std::string> unused;
    for (const std::string& name : notes_.unused) unused.push_back("'" + name + "'");
    for (std::size_t column = 0; column < used_.size(); ++column) {
      if (!used_[column]) unused.push_back("'" + table_.header()[column] + "'");
    }
    check_kind_of_places(unused);
    if (unused.empty()) return;
    const bool may_be_time = std::ranges::any_of(unused, [](const std::string& name) {
      return lowercase(name).find("time") != std::string::npos ||
             lowercase(name).find("date") != std::string::npos;
    });
    if (!time_ && ((request_.schedule.cycles > 0 && !request_.time) || may_be_time)) {
      refuse(
          fmt::format("there is no column 'time', but there is {}; name the times with columns "
                      "= {{ time = \"...\" }}, or remove what is not needed",
                      join(unused)));
    }
    request_.warn(fmt::format("{}: columns not used: {}", request_.path, join(unused)));
  }

  void check_kind_of_places(const std::vector<std::string>& unused) const {
    const auto has = [&](const char* name) {
      return !spelt_in(unused, fmt::format("'{}'", name)).empty();
    };
    if (x_ || index_ || find<StoredEnsemble>(request_.model) == nullptr) return;
    if (is_on_sphere(request_.model) && has("x") && has("y"))
      refuse(
          "there are columns 'x' and 'y', but the model is on a sphere, with distances in km; name "
          "them with columns = { lon = \"x\", "
          "lat = \"y\" }, or give the model space = \"plane\"");
    if (!is_on_sphere(request_.model) && (has("lon") || has("longitude")))
      refuse(
          "there are longitudes, but the model's coordinates are taken to be on a plane; if they "
          "are longitudes and latitudes, give it space = \"sphere\"");
  }

  /// False if the row is skipped.
  bool name_variable(std::size_t row, Site& site) {
    if (!variable_) return true;
    site.variable = table_.text(row, *variable_);
    if (!request_.settings.types.empty() && !notes_.is_translated) {
      const std::string* own = collector_.variable_of(std::string(site.variable), table_.line(row));
      if (own != nullptr) site.variable = *own;
      return own != nullptr;
    }
    if (!notes_.skips_other_variables ||
        std::ranges::count(variables_, site.variable, &Variable::name) > 0)
      return true;
    collector_.skip(
        table_.line(row),
        fmt::format("being of '{}', which is none of the model's variables", site.variable));
    return false;
  }

  std::optional<std::size_t> rank_of(FunctionRef<Site()> site, bool has_value) {
    try {
      const Site own = site();
      if (has_value || own.index || own.location.known() ||
          (!own.variable.empty() && !x_ && !index_))
        return collector_.rank_of(own);
    } catch (const InputError&) {  // NOLINT(*-empty-catch): it comes again if the row is used
    }
    return std::nullopt;
  }

  // A row with no value may leave out the rest too.
  void add(std::size_t row, std::size_t value_column, FunctionRef<Site()> site) {
    ObservationCollector::Record record;
    record.line = table_.line(row);
    record.value = table_.optional_number(row, value_column);
    record.units = units_;
    if (request_.orders_sites) record.rank = rank_of(site, record.value.has_value());
    Vector members;
    if (record.value) {
      if (!notes_.refusals.empty() && !notes_.refusals[row].empty())
        return collector_.skip(record.line, std::string(notes_.refusals[row]));
      if (quality_ && !rule_->admits(table_.optional_number(row, *quality_).value_or(NAN)))
        return collector_.skip(record.line, rule_->refusal(table_.header()[*quality_]));
      if (time_ && time_.is_missing(row)) return collector_.skip(record.line, "having no time");
      if (time_) record.time = time_.in_calendar(row).value_or(NAN);
      if (error_ && request_.needs_errors) {
        record.error_std = table_.optional_number(row, *error_);
        if (!record.error_std) return collector_.skip(record.line, "having no error");
        if (is_variance_ && *record.error_std > 0) record.error_std = std::sqrt(*record.error_std);
      }
      record.site = site();
      if (!name_variable(row, record.site)) return;
      for (const std::size_t column : members_)
        members.push_back(table_.optional_number(row, column).value_or(NAN));
      record.site.members = notes_.members.rows() > 0 ? notes_.members[row] : Span(members);
      const auto lacks = [&](Column column) {
        return column && !table_.optional_number(row, *column);
      };
      const bool is_lost = (lacks(x_) || lacks(y_) || lacks(index_)) && !record.site.index &&
                           !record.site.location.known();
      // A variable with one value needs no place.
      const auto own = std::ranges::find(variables_, record.site.variable, &Variable::name);
      if (is_lost && (own == variables_.end() || own->size > 1))
        return collector_.skip(record.line, "having no place");
      record.site.vertical = vertical_;
      if (const auto number = number_ ? table_.optional_number(row, *number_) : std::nullopt;
          number && record.site.location.known()) {
        if (!std::isnan(record.site.location.level))
          table_.reject(row, "the row has both a level and a 'level_number'");
        record.site.location.level = *number;
        record.site.vertical = numbered_;
      }
    }
    collector_.add(record);
  }

  Column claim_any(std::initializer_list<const char*> names) {
    for (const char* name : names) {
      if (const Column column = claim(name)) return column;
    }
    return std::nullopt;
  }

  bool is_x_a_variable() const {
    return std::ranges::count(variables_, "x", &Variable::name) > 0 && table_.column("x") &&
           !value_;
  }

  // Whether places are read as x, y and level. Beside an index, or as a variable's name, such a
  // column is none.
  bool reads_places() const {
    if (find<Interpolation>(request_.model) != nullptr) return true;
    if (find<Geometry>(request_.model) == nullptr || index_) return false;
    const bool on_sphere = is_on_sphere(request_.model);
    if (is_x_a_variable() && !on_sphere) return false;
    return std::ranges::any_of(collector_.fields().all(), [&](const ModelFields::Field& field) {
      return field.grid && (field.grid->levels() > 1 ||
                            (!on_sphere && (*field.grid)->kind != FieldGrid::Kind::line));
    });
  }

  void claim_coordinates() {
    const std::string& own_level = names_.level;
    const bool on_sphere = is_on_sphere(request_.model);
    const bool interpolates = reads_places();
    const ObservationFileSettings::Columns& given = request_.settings.columns;
    if (on_sphere && !(given.x + given.y).empty())
      throw OptionError(given.x.empty() ? "columns.y" : "columns.x",
                        "has no meaning on a sphere, where they are 'lon' and 'lat'");
    if (!on_sphere && !(given.lon + given.lat).empty())
      throw OptionError(given.lon.empty() ? "columns.lat" : "columns.lon",
                        "has no meaning, since the model is not on a sphere");
    if (!on_sphere && !interpolates) {
      if (!given.level.empty() || !given.y.empty())
        throw OptionError(given.y.empty() ? "columns.level" : "columns.y",
                          "has no meaning for this model");
      x_ = names_.x.empty() ? claim("location") : claim("x", names_.x);
      if (!x_ && !given.x.empty()) x_ = claim("x");
      if (!x_ && !index_ && value_ && find<Geometry>(request_.model) != nullptr &&
          std::ranges::count(variables_, "x", &Variable::name) == 0)
        x_ = claim("x");
      return;
    }
    x_ = !names_.lon.empty() ? claim("lon", names_.lon)
         : !names_.x.empty() ? claim("x", names_.x)
         : on_sphere         ? claim_any({"longitude", "lon"})
         : table_.column("location") && find<Interpolation>(request_.model) == nullptr
             ? claim("location")
             : claim_any({"x", "location"});
    y_ = !names_.lat.empty() ? claim("lat", names_.lat)
         : on_sphere         ? claim_any({"latitude", "lat"})
                             : claim("y", names_.y);
    if (on_sphere && x_.has_value() != y_.has_value())
      refuse("the columns 'lat' and 'lon' go together");
    if (!x_) return;
    level_ = claim("level", own_level);
    const bool has_pressure = table_.column("pressure") &&
                              std::ranges::count(variables_, "pressure", &Variable::name) == 0;
    for (const char* name : {"depth", "height", "z"}) {
      if (has_pressure && has_air_pressures()) break;
      if (!interpolates || !own_level.empty() || !table_.column(name) ||
          std::ranges::count(variables_, name, &Variable::name) > 0)
        continue;
      if (level_)
        throw OptionError("columns.level",
                          fmt::format("must say whether '{}' or '{}' is the model's level",
                                      table_.header()[*level_], name));
      level_ = claim(name);
    }
    has_levels_ = true;
    number_ = claim("level_number");
    numbered_ = collector_.keep({.form = FieldGrid::Vertical::Form::number});
    if (has_pressure && level_ && !interpolates && own_level.empty())
      refuse("there is both a column 'level' and a column 'pressure'");
    if (has_pressure && !level_ && collector_.fields().main_levels() != nullptr) {
      level_ = claim("pressure");
      notes_.vertical = {.unit = "hPa", .needs_unit = true};
    }
    if (level_) describe_levels();
  }

  bool has_air_pressures() const {
    const FieldGrid::Levels* levels = collector_.fields().main_levels();
    return levels != nullptr && cf::is_pressure(levels->unit) &&
           cf::conversion(levels->unit, "dbar") != cf::Conversion();
  }

  // A name gives the direction only where the model's levels could not hold the values as they are.
  void describe_levels() {
    using enum FieldGrid::Levels::Direction;
    const std::string name =
        lowercase(notes_.level_name.empty() ? table_.header()[*level_] : notes_.level_name);
    std::ptrdiff_t sign = 0;  // Of most of them.
    for (std::size_t row = 0; row < table_.rows(); ++row) {
      const std::string_view cell = table_.text(row, *level_);
      if (cell.find_first_of("123456789") != std::string_view::npos)
        sign += cell.starts_with('-') ? -1 : 1;
    }
    const FieldGrid::Levels* levels = collector_.fields().main_levels();
    const double middle = levels != nullptr ? sum(levels->values) : 0;
    FieldGrid::Vertical& own = notes_.vertical;
    if (own.kind == "depth" && sign < 0) own.direction = unknown;
    if (own.direction == unknown && name == "depth" && sign > 0 && middle < 0) own.direction = down;
    if (own.direction == unknown && name == "height" && sign < 0 && middle > 0) own.direction = up;
    if (own.unit.empty() && (name == "depth" || name == "height") && has_air_pressures())
      own.unit = "m";
    vertical_ = collector_.keep(own);
    if (vertical_ == nullptr) return;
    collector_.note(fmt::format("levels in {}{}",
                                vertical_->unit.empty() ? "the model's unit" : vertical_->unit,
                                vertical_->direction == unknown ? ""
                                : vertical_->direction == up    ? ", positive up"
                                                                : ", positive down"));
  }

  Location location_in(std::size_t row) const {
    const auto at = [&](Column column) {
      return column ? table_.optional_number(row, *column).value_or(NAN) : NAN;
    };
    if (std::isnan(at(x_)) || (y_ && std::isnan(at(y_)))) return Location::nowhere();
    return has_levels_ ? Location{at(x_), at(y_), at(level_)} : Location{.x = at(x_)};
  }

  // As an export has them: the place and the variable are there to be checked.
  void read_numbered(std::size_t numbers) {
    collector_.take_by_number();
    const Column variable = claim("variable");
    const std::array axes{claim("x"), claim("y"), claim("level")};
    account_for_columns();
    for (std::size_t row = 0; row < table_.rows(); ++row) {
      add(row, value_.value_or(0), [&] {
        const auto at = [&](std::size_t axis) {
          return axes[axis] ? table_.optional_number(row, *axes[axis]).value_or(NAN) : NAN;
        };
        const double number = table_.number(row, numbers);
        if (number != std::round(number) || std::abs(number) > 1e15)
          table_.reject(row, "'site_number' must be a whole number");
        return Site{
            static_cast<std::int64_t>(number), variable ? table_.text(row, *variable) : "",
            std::isnan(at(0) + at(1)) ? Location::nowhere() : Location{at(0), at(1), at(2)}};
      });
    }
  }

  void read_long() {
    if (const Column numbers = claim("site_number")) return read_numbered(*numbers);
    index_ = claim("index", names_.index);
    variable_ = claim("variable", names_.variable);
    if (!variable_ && !request_.settings.types.empty())
      throw OptionError(
          "types", "needs a column 'variable' with the types, or one that columns.variable names");
    claim_coordinates();
    account_for_columns();
    for (std::size_t row = 0; row < table_.rows(); ++row) {
      add(row, value_.value_or(0), [&] {
        Site site;

        site.location = location_in(row);
        if (const auto number = index_ ? table_.optional_number(row, *index_) : std::nullopt) {
          if (*number != std::round(*number) || std::abs(*number) > 1e15) {
            table_.reject(row, fmt::format("the index is {}, but must be a whole number; a "
                                           "'location' may lie between points",
                                           *number));
          }
          if (site.location.known())
            table_.reject(row,
                          "the row has both an index and a location; remove or rename one column");
          site.index = static_cast<std::int64_t>(*number);
        }
        return site;
      });
    }
  }

  // Beside columns of places, a header is a whole variable's name.
  std::optional<Site> field_named(const std::string& name) {
    if (request_.settings.types.contains(name)) return Site{{}, *collector_.variable_of(name, 0)};
    auto found = std::ranges::find(variables_, name, &Variable::name);
    if (found == variables_.end())
      found = std::ranges::find(variables_, lowercase(name),
                                [](const Variable& each) { return lowercase(each.name); });
    return found == variables_.end() ? std::nullopt : std::optional(Site{{}, found->name});
  }

  std::optional<Site> value_named(const std::string& header) {
    if (!request_.settings.types.contains(header)) return site_named(header, variables_);
    const std::string& name = *collector_.variable_of(header, 0);
    if (const std::optional<Site> site = site_named(name, variables_)) return site;
    throw OptionError(
        "types",
        fmt::format("gives '{}' as '{}', which is no single value of the model", header, name));
  }

  void read_wide() {
    claim_coordinates();
    std::vector<std::pair<std::size_t, Site>> sites;
    for (std::size_t column = 0; column < used_.size(); ++column) {
      const std::string& name = table_.header()[column];
      const auto site = used_[column] ? std::nullopt : x_ ? field_named(name) : value_named(name);
      if (!site) continue;
      sites.emplace_back(column, *site);
      used_[column] = true;
    }
    std::vector<std::string> headers;
    for (const auto& [column, site] : sites) headers.push_back(table_.header()[column]);
    refuse_columns_of_one(names_, headers);
    if (sites.empty()) {
      refuse(
          fmt::format("no column is called 'value', or after a value of the model, or after a "
                      "variable beside columns of places; the header "
                      "has {}",
                      join(table_.header())));
    }
    account_for_columns();
    for (std::size_t row = 0; row < table_.rows(); ++row) {
      for (const auto& named : sites)
        add(row, named.first, [&] {
          return x_ ? Site{{}, named.second.variable, location_in(row)} : named.second;
        });
    }
  }

  const ObservationRequest& request_;
  ObservationCollector& collector_;
  const Table& table_;
  TableNotes notes_;
  ObservationFileSettings::Columns names_;
  const FileUnits* units_;
  std::vector<bool> used_;
  std::vector<Variable> variables_;
  TimeColumn time_;
  Column value_;
  Column error_;
  Column index_;
  Column x_;
  Column y_;
  Column level_;
  Column number_;
  Column variable_;
  Column quality_;
  std::optional<QualityRule> rule_;
  std::vector<std::size_t> members_;
  const FieldGrid::Vertical* vertical_ = nullptr;
  const FieldGrid::Vertical* numbered_ = nullptr;
  bool is_variance_ = false;
  bool has_levels_ = false;
};

}  // namespace

void read_observation_table(const Table& table, const ObservationRequest& request,
                            ObservationCollector& collector, TableNotes notes) {
  TableReader reader(table, request, collector, std::move(notes));
  const ObservationFileSettings& settings = request.settings;
  const std::string problem = "is for obs_seq files, and this is a table";
  if (!settings.copy.empty()) throw OptionError("copy", problem);

  if (settings.seconds_per_time_unit) throw OptionError("seconds_per_time_unit", problem);

  reader.read();
}

}  // namespace dalab::host
