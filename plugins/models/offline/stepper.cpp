#include <fmt/format.h>

#include <algorithm>
#include <cctype>

#include "dalab/kit/files/conventions.hpp"
#include "restarts.hpp"

namespace offline {

using namespace dalab;
namespace fs = std::filesystem;

namespace {

/// A file that is cut off, or has a value that is not finite, is of a member that has failed. Any
/// other fault of a file is the experiment's, and no `max_failed` excuses it.
void as_members_fault(FunctionRef<void()> work) {
  try {
    work();
  } catch (const InputError& error) {
    throw std::runtime_error(error.what());
  }
}

/// Braces around a word, unless they are a shell's, can only be meant as a field.
void refuse_other_fields(const char* key, std::string_view text,
                         const std::vector<std::string>& known) {
  for (std::size_t open = text.find('{'); open != std::string_view::npos;
       open = text.find('{', open + 1)) {
    const std::size_t end = text.find_first_of(":}", open);
    const std::string word(text.substr(open + 1, end - open - 1));
    const bool is_word = end != std::string_view::npos && !word.empty() &&
                         std::ranges::all_of(word, [](unsigned char letter) {
                           return std::isalpha(letter) != 0 || letter == '_';
                         });
    if (is_word && (open == 0 || text[open - 1] != '$') && std::ranges::count(known, word) == 0)
      throw OptionError(key, fmt::format("has {{{}}}, and its fields are {}", word, join(known)));
  }
}

}  // namespace

Stepper::Stepper(const Settings& settings, const Fields& fields, const NetcdfReader& first,
                 const Context& context)
    : settings_(settings.run),
      program_(settings.run.command, settings.folder.path, settings.run.timeout.value_or(86400)),
      fields_(fields),
      context_(context) {
  if (fields.further_dimension(first).size > 1)
    throw OptionError("command", "needs a restart file for each member, with one time in it");
  if (settings_.input.empty()) settings_.input = "restart_in.nc";
  if (settings_.output.empty()) settings_.output = "restart_out.nc";
  if (settings_.input == settings_.output) throw OptionError("output", "must differ from 'input'");
  const std::string start = context.start_date().substr(0, 19);
  std::vector<std::string> known{"member", "time", "end", "steps", "dt", "date", "end_date"};
  refuse_other_fields("input", settings_.input, known);
  refuse_other_fields("output", settings_.output, known);
  known.insert(known.end(), {"input", "output", "folder"});
  refuse_other_fields("command", join(settings_.command), known);
  refuse_other_fields("history", settings_.history, {"member", "step", "time", "date"});
  const TextFields dates{{"date", "2000-01-01"}, {"end_date", "2000-01-01"}};
  for (const auto& [key, text] : {std::pair("command", join(settings_.command)),
                                  {"input", settings_.input},
                                  {"output", settings_.output},
                                  {"history", settings_.history}}) {
    if (key != std::string_view("command") &&
        (text.starts_with('/') || text.find("..") != std::string::npos))
      throw OptionError(key, "must be within the folder in which the program runs");
    try {
      if (fill_fields(text, dates) != text && start.empty())
        throw OptionError(key, "has a {date}, which needs 'start_date' and 'unit' in [time]");
    } catch (const std::invalid_argument& error) {
      throw OptionError(key, error.what());
    }
  }
  const auto clocks = start.empty() ? std::vector<cf::Dates>() : cf::dates_along(first);
  for (const cf::Dates& own : clocks) {
    if (own.texts == std::vector{start}) clock_ = own.variable;
  }
  if (has_history() && !clocks.empty() && clock_.empty())
    throw OptionError(
        "history",
        fmt::format("is searched by date, so the {} of {} must be the 'start_date', and it is {}",
                    clocks[0].variable, first.path(), clocks[0].texts.at(0)));
}

void Stepper::check(const Schedule& schedule) const {
  const bool is_told =
      program_.mentions("steps") || program_.mentions("end") || program_.mentions("end_date");
  if (!is_told && !has_history() && schedule.interval > 1)
    throw OptionError("command",
                      "is not told how far to go, so 'dt' must be the whole interval; or pass it "
                      "{steps}, {end} or {end_date}, or give its 'history'");
}

TextFields Stepper::fields_of(const Leg& leg) const {
  const double time = leg.schedule.time(leg.from);
  const double end = leg.schedule.time(leg.to);
  TextFields all{
      {"member", std::to_string(leg.member)},     {"time", fmt::format("{:.15g}", time)},
      {"end", fmt::format("{:.15g}", end)},       {"steps", std::to_string(leg.to - leg.from)},
      {"dt", fmt::format("{}", leg.schedule.dt)}, {"date", context_.date_at(time)},
      {"end_date", context_.date_at(end)}};
  all.emplace_back("input", fill_fields(settings_.input, all));
  all.emplace_back("output", fill_fields(settings_.output, all));
  return all;
}

// A program that runs for another time than it was asked to would be wrong in silence.
void Stepper::check_date(const NetcdfReader& file, double time) const {
  const std::string due = context_.date_at(time).substr(0, 19);
  for (const cf::Dates& own : clock_.empty() ? std::vector<cf::Dates>() : cf::dates_along(file)) {
    if (own.variable == clock_ && own.texts != std::vector{due})
      file.reject(fmt::format("its {} is {}, where the program was to reach {}", clock_,
                              own.texts.at(0), due));
  }
}

void Stepper::run(const Leg& leg, const std::string& start, ConstSpan state,
                  const std::string& end) const {
  const TextFields all = fields_of(leg);
  const fs::path input = leg.folder / fill_fields("{input}", all);
  const std::string output = fill_fields("{output}", all);
  const auto attempt = [&] {
    fs::remove_all(leg.folder);
    fs::create_directories(input.parent_path());
    fs::create_directories((leg.folder / output).parent_path());
    fields_.write(NetcdfReader(start), input, [&](std::size_t /*place*/) { return state; });
    program_.run(leg.folder, all, [&]() -> std::string {
      if (!exists(leg.folder / output)) return fmt::format("wrote no '{}'", output);
      if (!NetcdfReader::is_netcdf(leg.folder / output))
        return fmt::format("wrote a '{}' that is no NetCDF", output);
      return {};
    });
  };
  try {
    try {
      attempt();
    } catch (const OutsideProgram::Terminated&) {
      attempt();
    }
  } catch (const InputError&) {
    throw;
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format("member {}, from time {:.12g}: {}", leg.member,
                                         leg.schedule.time(leg.from), error.what()));
  }
  fs::rename(leg.folder / output, end);
  has_history() ? void(fs::remove(input)) : void(fs::remove_all(leg.folder));
  std::optional<NetcdfReader> file;
  as_members_fault([&] { file.emplace(end); });
  if (fields_.further_dimension(*file).size > 1)
    throw InputError(fmt::format(
        "the program's '{}' has several times, and a restart file must have one", output));
  check_date(*file, leg.schedule.time(leg.to));
  if (!fields_.may_have_moved(*file)) return;
  Vector values(state.size());
  read_restart(end, values);  // A member that has blown up has not moved its grid.
  fields_.check_unmoved(*file, settings_.level_drift.value_or(0.25));
}

void Stepper::read_restart(const std::string& path, Span state) const {
  as_members_fault([&] { fields_.read(NetcdfReader(path), {"", 1}, 0, state); });
}

// By its dates; or else it has each step, with the start or without.
std::size_t Stepper::record_of(const NetcdfReader& file, const cf::Dimension& times, const Leg& leg,
                               Step step) const {
  const std::string due = context_.date_at(leg.schedule.time(step)).substr(0, 19);
  if (const auto dates = due.empty() ? std::vector<cf::Dates>() : cf::dates_along(file, times.name);
      dates.size() == 1) {
    const auto found = std::ranges::find(dates[0].texts, due);
    if (found == dates[0].texts.end())
      file.reject(fmt::format(
          "its {} lacks {}, when there are observations; make 'dt' the time between its states",
          dates[0].variable, due));
    return static_cast<std::size_t>(found - dates[0].texts.begin());
  }
  const auto steps = static_cast<std::size_t>(leg.to - leg.from);
  if (times.size != steps && times.size != steps + 1)
    file.reject(
        fmt::format("it has {} states and no dates, so it must have one for each of the {} steps, "
                    "with or without the start",
                    times.size, steps));
  return static_cast<std::size_t>(step - leg.from) - (times.size == steps ? 1 : 0);
}

void Stepper::read_history(const Leg& leg, Step step, Span state) const {
  const double time = leg.schedule.time(step);
  const TextFields at{{"step", std::to_string(step - leg.from)},
                      {"time", fmt::format("{:.15g}", time)},
                      {"date", context_.date_at(time)}};
  const std::string name = fill_fields(settings_.history, at);
  const fs::path path = leg.folder / fill_fields(name, {{"member", std::to_string(leg.member)}});
  if (!exists(path))
    throw InputError(
        fmt::format("the program wrote no '{}', which the observations at time {:.12g} need",
                    path.lexically_relative(leg.folder).string(), time));
  std::optional<NetcdfReader> file;
  as_members_fault([&] { file.emplace(path); });
  const cf::Dimension times = fields_.further_dimension(*file);
  const bool is_single = name != settings_.history && times.size == 1;
  if (is_single) check_date(*file, time);
  const std::size_t record = is_single ? 0 : record_of(*file, times, leg, step);
  as_members_fault([&] { fields_.read(*file, times, record, state); });
}

}  // namespace offline
