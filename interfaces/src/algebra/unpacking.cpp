// Every value of an ensemble's files passes through these, so they are with the optimised code.
#include <algorithm>
#include <cmath>

#include "dalab/kit/files/netcdf_reader.hpp"

namespace dalab {

double NetcdfReader::Packing::unpack(double stored) const {
  unpack(Span(&stored, 1));
  return stored;
}

void NetcdfReader::Packing::unpack(Span stored) const {
  constexpr double none = std::numeric_limits<double>::quiet_NaN();
  if (const double lift = wrap; lift != 0) {
    for (double& value : stored) value += value < 0 ? lift : 0;
  }
  for (const double mark : missing) {
    for (double& value : stored) value = value == mark ? none : value;
  }
  if (factor != 1 || offset != 0) {
    const double own_factor = factor;
    const double own_offset = offset;
    for (double& value : stored) value = value * own_factor + own_offset;
  }
  if (std::isfinite(least) || std::isfinite(most)) {
    const double low = least;
    const double high = most;
    for (double& value : stored) value = value < low ? none : value;
    for (double& value : stored) value = value > high ? none : value;
  }
}

void NetcdfReader::Packing::unpack(std::span<const float> stored, Span values) const {
  constexpr std::size_t block = 2048;  // It stays in the nearest cache.
  for (std::size_t first = 0; first < stored.size(); first += block) {
    const Span part = values.subspan(first, std::min(block, stored.size() - first));
    std::copy_n(&stored[first], part.size(), part.begin());
    unpack(part);
  }
}

}  // namespace dalab
