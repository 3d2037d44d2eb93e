#include <numbers>

#include "dalab/kit/sensitivity/pairs.hpp"
#include "dalab/kit/space/harmonics.hpp"

namespace dalab {

GaussianGrid::GaussianGrid(std::size_t latitude_count) {
  const GaussLegendre rule(latitude_count);
  for (std::size_t j = 0; j < latitude_count; ++j) {
    const std::size_t mirror = latitude_count - 1 - j;
    latitudes.push_back(std::asin(rule.nodes[j] - rule.nodes[mirror]) * 180 / std::numbers::pi);
    areas.push_back((rule.weights[j] + rule.weights[mirror]) / 2);
  }
  for (std::size_t l = 0; l < 2 * latitude_count; ++l)
    longitudes.push_back(180 * static_cast<double>(l) / static_cast<double>(latitude_count));
}

}  // namespace dalab
