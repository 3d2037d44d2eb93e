// Observations in a table: a row for each, or a row for each time and a column for each variable.
#include <fmt/format.h>

#include <algorithm>

#include "dalab/kit/files/table.hpp"
#include "dalab/kit/space/fields.hpp"
#include "dalab/kit/space/places.hpp"
#include "inputs/column_names.hpp"
#include "inputs/observation_file.hpp"
#include "inputs/time_column.hpp"

namespace dalab::host {
namespace {

using Column = std::optional<std::size_t>;

class TableReader {
 public:
  TableReader(const Table& table, const ObservationRequest& request,
              ObservationCollector& collector)
      : request_(request),
        collector_(collector),
        table_(table),
        used_(table_.columns()),
        variables_(variables_of(request.model)),
        time_(table, request.calendar,
              request.settings.columns.time.empty()
                  ? Column()
                  : claim("time", request.settings.columns.time)) {
    if (table_.header().empty()) {
      refuse("a header is needed above the numbers, such as time,index,value,error_std");
    }
    const auto& names = request.settings.columns;
    for (const std::size_t column : time_.columns()) used_[column] = true;
    value_ = claim("value", names.value);
    error_ = claim("error_std", names.error_std);
    if (request.needs_errors && !error_) {
      refuse("there is no column 'error_std'; add one, or give 'error_std' in the experiment");
    }
    if (!request.needs_errors && error_) {
      request.warn(request.path + ": the experiment's 'error_std' replaces the file's");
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

  void account_for_columns() const {
    std::vector<std::string> unused;
    for (std::size_t column = 0; column < used_.size(); ++column) {
      if (!used_[column]) unused.push_back("'" + table_.header()[column] + "'");
    }
    if (unused.empty()) return;
    const bool may_be_time = std::ranges::any_of(unused, [](const std::string& name) {
      return lowercase(name).find("time") != std::string::npos ||
             lowercase(name).find("date") != std::string::npos;
    });
    if (!time_ && (request_.schedule.cycles > 0 || may_be_time)) {
      refuse(
          fmt::format("there is no column 'time', but there is {}; name the times with columns "
                      "= {{ time = \"...\" }}, or remove what is not needed",
                      join(unused)));
    }
    request_.warn(fmt::format("{}: columns not used: {}", request_.path, join(unused)));
  }

  // A row with no value may leave out the rest too.
  void add(std::size_t row, std::size_t value_column, FunctionRef<Site()> site) {
    ObservationCollector::Record record;
    record.line = table_.line(row);
    record.value = table_.optional_number(row, value_column);
    if (record.value) {
      if (time_ && time_.is_missing(row)) return collector_.skip(record.line, "having no time");
      if (time_) record.time = time_.at(row);
      if (error_ && request_.needs_errors) {
        record.error_std = table_.optional_number(row, *error_);
        if (!record.error_std) return collector_.skip(record.line, "having no error");
      }
      record.site = site();
      const auto lacks = [&](Column column) {
        return column && !table_.optional_number(row, *column);
      };
      const bool is_lost = (lacks(x_) || lacks(y_) || lacks(index_)) && !record.site.index &&
                           !record.site.location.known();
      // A variable with one value needs no place.
      const auto own = std::ranges::find(variables_, record.site.variable, &Variable::name);
      if (is_lost && (own == variables_.end() || own->size > 1))
        return collector_.skip(record.line, "having no place");
      if (pressure_) record.pressure = table_.optional_number(row, *pressure_);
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
    const ModelFields fields(request_.model);
    return std::ranges::any_of(fields.all(), [&](const ModelFields::Field& field) {
      return field.grid && (field.grid->levels() > 1 ||
                            (!on_sphere && (*field.grid)->kind != FieldGrid::Kind::line));
    });
  }

  void claim_coordinates() {
    const std::string& own_level = request_.settings.columns.level;
    const bool on_sphere = is_on_sphere(request_.model);
    const bool interpolates = reads_places();
    if (!on_sphere && !interpolates) {
      if (!own_level.empty()) throw OptionError("columns.level", "has no meaning for this model");
      x_ = claim("location");
      if (!x_ && !index_ && value_ && find<Geometry>(request_.model) != nullptr &&
          std::ranges::count(variables_, "x", &Variable::name) == 0)
        x_ = claim("x");
      return;
    }
    x_ = on_sphere ? claim_any({"longitude", "lon"})
         : table_.column("location") && find<Interpolation>(request_.model) == nullptr
             ? claim("location")
             : claim_any({"x", "location"});
    y_ = on_sphere ? claim_any({"latitude", "lat"}) : claim("y");
    if (on_sphere && x_.has_value() != y_.has_value())
      refuse("the columns 'lat' and 'lon' go together");
    if (!x_) return;
    level_ = claim("level", own_level);
    for (const char* name : {"depth", "height", "z"}) {
      if (!interpolates || !own_level.empty() || !table_.column(name) ||
          std::ranges::count(variables_, name, &Variable::name) > 0)
        continue;
      if (level_)
        throw OptionError("columns.level",
                          fmt::format("must say whether '{}' or '{}' is the model's level",
                                      table_.header()[*level_], name));
      level_ = claim(name);
    }
    if (!interpolates) pressure_ = claim("pressure");
    if (level_ && pressure_) refuse("there is both a column 'level' and a column 'pressure'");
    has_levels_ = true;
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
    index_ = claim("index", request_.settings.columns.index);
    const Column variable = claim("variable");
    claim_coordinates();
    account_for_columns();
    for (std::size_t row = 0; row < table_.rows(); ++row) {
      add(row, value_.value_or(0), [&] {
        Site site;
        if (variable) site.variable = table_.text(row, *variable);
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
  std::optional<Site> field_named(const std::string& name) const {
    auto found = std::ranges::find(variables_, name, &Variable::name);
    if (found == variables_.end())
      found = std::ranges::find(variables_, lowercase(name),
                                [](const Variable& each) { return lowercase(each.name); });
    return found == variables_.end() ? std::nullopt : std::optional(Site{{}, found->name});
  }

  void read_wide() {
    claim_coordinates();
    std::vector<std::pair<std::size_t, Site>> sites;
    for (std::size_t column = 0; column < used_.size(); ++column) {
      const std::string& name = table_.header()[column];
      const auto site = used_[column] ? std::nullopt
                        : x_          ? field_named(name)
                                      : site_named(name, variables_);
      if (!site) continue;
      sites.emplace_back(column, *site);
      used_[column] = true;
    }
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
  std::vector<bool> used_;
  std::vector<Variable> variables_;
  TimeColumn time_;
  Column value_;
  Column error_;
  Column index_;
  Column x_;
  Column y_;
  Column level_;
  Column pressure_;
  bool has_levels_ = false;
};

}  // namespace

void read_observation_table(const Table& table, const ObservationRequest& request,
                            ObservationCollector& collector) {
  TableReader reader(table, request, collector);
  const ObservationFileSettings& settings = request.settings;
  const std::string problem = "is for obs_seq files, and this is a table";
  if (!settings.copy.empty()) throw OptionError("copy", problem);
  if (settings.worst_quality) throw OptionError("worst_quality", problem);
  if (settings.seconds_per_time_unit) throw OptionError("seconds_per_time_unit", problem);
  if (!settings.types.empty()) throw OptionError("types", problem);
  reader.read();
}

}  // namespace dalab::host
