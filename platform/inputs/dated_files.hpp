// Files that are named by their dates, as in "obs/{date:%Y}/sst_{date:%Y%m%d}.csv".
#pragma once

#include <string>
#include <vector>

#include "dalab/context.hpp"
#include "dalab/kit/files/text.hpp"
#include "inputs/calendar.hpp"

namespace dalab::host {

struct DatedFile {
  std::string path;
  double time = 0;         ///< That of its name, in the model's unit.
  bool is_beside = false;  ///< Its name is outside the run, but what it holds need not be.
};

/// Those that exist and whose year, month, day or moment meets the run, or comes within `tolerance`
/// of it, in the order of time. The nearest on either side are among them. Throws an `OptionError`
/// about `file`.
std::vector<DatedFile> dated_files(const std::string& pattern, const Schedule& schedule,
                                   const Calendar& calendar, double tolerance, Warn warn);

/// Warns of intervals in which none of the observations at those `steps` falls.
void warn_of_gaps(const std::string& pattern, std::span<const Step> steps, const Schedule& schedule,
                  const Calendar& calendar, Warn warn);

}  // namespace dalab::host
