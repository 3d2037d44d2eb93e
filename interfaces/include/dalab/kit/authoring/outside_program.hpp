// A user's program as an experiment names it, and what to say when it fails.
#pragma once

#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "dalab/kit/authoring/process.hpp"

namespace dalab {

/// Names, with the texts that replace {name}.
using TextFields = std::vector<std::pair<std::string, std::string>>;

/// Other braces stay as they are. A field whose name ends in "date" is as in ISO 8601, and may be
/// given a form, as in {date:%Y%m%d%H}.
DALAB_API std::string fill_fields(std::string_view text, const TextFields& fields);

struct DALAB_API OutsideProgram {
  /// A program with a '/' in its name is looked for in `folder`. Throws an `OptionError` about the
  /// key `command`.
  OutsideProgram(std::vector<std::string> arguments, const std::string& folder, double seconds);

  bool mentions(std::string_view field) const;

  /// Runs it in a folder, with `fields` and {folder} filled in. `collect` then takes its results,
  /// and returns what is wrong with them, if anything. Throws as `blame` does.
  void run(const std::filesystem::path& folder, TextFields fields,
           FunctionRef<std::string()> collect) const;

  /// What went wrong with a program that SIGTERM has reached. A batch system sends that to every
  /// process of a job. dalab then wants to finish the analysis and save it, so try once more.
  struct DALAB_API Terminated : std::runtime_error {
    using std::runtime_error::runtime_error;
  };

  /// Throws what went wrong, with the end of what the program said.
  [[noreturn]] void blame(const Process& process, const std::string& problem) const;

  /// "ended with status 3", or "gave no answer ..." if there is none.
  std::string ending(const Process& process, std::optional<int> status) const;

  Process::Command command;
  double timeout;
};

}  // namespace dalab
