// The syntax of DART's ASCII observation sequences.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace dalab::host {

struct ObsSeq {
  struct Observation {
    std::size_t line = 0;
    std::vector<double> copies;  ///< And then the quality values.
    std::int64_t next = -1;
    bool on_sphere = false;
    std::array<double, 4> location{};  ///< Either x, or longitude, latitude, vertical and its code.
    std::int64_t kind = 0;
    double seconds = 0;  ///< With the days.
    double variance = 0;
    std::vector<double> external;  ///< Each member's value, if it comes with them.
  };

  /// Throws an `InputError` with the line.
  ObsSeq(std::string_view text, const std::string& path);

  std::map<std::int64_t, std::string> types;
  std::vector<std::string> copies;
  std::vector<std::string> qualities;
  std::int64_t first = -1;
  std::map<std::int64_t, Observation> observations;  ///< By their numbers.
};

}  // namespace dalab::host
