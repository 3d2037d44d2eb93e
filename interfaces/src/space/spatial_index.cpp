#include <algorithm>
#include <array>
#include <nanoflann.hpp>
#include <numbers>
#include <numeric>

#include "dalab/kit/space/localization.hpp"

namespace dalab {
namespace {

using Point = std::array<double, 4>;

// Bends a periodic axis into a circle, and puts a sphere in space. A straight line there is never
// longer than the true distance, so a search misses nothing, across a seam or a pole either.
Point embed(const Space& space, const Location& location) {
  if (space.sphere_radius > 0) {
    const double ring = space.sphere_radius * std::cos(location.y * Location::degree);
    return {ring * std::cos(location.x * Location::degree),
            ring * std::sin(location.x * Location::degree),
            space.sphere_radius * std::sin(location.y * Location::degree), 0};
  }
  const auto bend = [](double position, double period) -> std::pair<double, double> {
    if (period == 0) return {position, 0};
    const double radius = period / (2 * std::numbers::pi);
    return {radius * std::cos(position / radius), radius * std::sin(position / radius)};
  };
  const auto [a, b] = bend(location.x, space.period_x);
  const auto [c, d] = bend(location.y, space.period_y);
  return {a, b, c, d};
}

// The functions that nanoflann asks of its data and of a search's result.
struct Cloud {
  std::vector<Point> points;
  std::vector<std::uint32_t> numbers;
  std::vector<std::uint32_t> unlocated;

  Cloud(const Space& space, std::span<const Location> locations) {
    for (std::uint32_t i = 0; i < locations.size(); ++i) {
      (locations[i].known() ? numbers : unlocated).push_back(i);
      if (locations[i].known()) points.push_back(embed(space, locations[i]));
    }
  }

  std::size_t kdtree_get_point_count() const { return points.size(); }
  double kdtree_get_pt(std::size_t point, std::size_t axis) const { return points[point][axis]; }
  template <class Box>
  bool kdtree_get_bbox(Box& /*box*/) const {
    return false;
  }
};

struct Found {
  using DistanceType = double;
  using IndexType = std::uint32_t;

  const Cloud& cloud;
  double squared_radius;
  std::vector<std::uint32_t>& numbers;

  static bool full() { return true; }
  static void sort() {}
  double worstDist() const { return squared_radius; }
  bool addPoint(double /*squared_distance*/, std::uint32_t point) {
    numbers.push_back(cloud.numbers[point]);
    return true;
  }
};

}  // namespace

struct SpatialIndex::Tree {
  Tree(const Space& where, std::span<const Location> locations)
      : space(where), cloud(where, locations) {}

  Space space;
  Cloud cloud;
  nanoflann::KDTreeSingleIndexAdaptor<nanoflann::L2_Simple_Adaptor<double, Cloud>, Cloud, 4> index{
      4, cloud};
};

SpatialIndex::SpatialIndex(const Space& space, std::span<const Location> locations,
                           Unlocated unlocated)
    : tree_(std::make_unique<Tree>(space, locations)) {
  if (unlocated == Unlocated::left_out) tree_->cloud.unlocated.clear();
}

std::vector<std::uint32_t> SpatialIndex::nearest(const Location& centre, std::size_t count) const {
  std::vector<std::uint32_t> found(count);
  Vector squares(count);
  found.resize(tree_->index.knnSearch(embed(tree_->space, centre).data(), count, found.data(),
                                      squares.data()));
  for (std::uint32_t& point : found) point = tree_->cloud.numbers[point];
  return found;
}

SpatialIndex::~SpatialIndex() = default;

void SpatialIndex::near(const Location& centre, double radius,
                        std::vector<std::uint32_t>& found) const {
  const Cloud& cloud = tree_->cloud;
  if (!centre.known()) {
    found.resize(cloud.numbers.size() + cloud.unlocated.size());
    std::iota(found.begin(), found.end(), 0U);
    return;
  }
  found = cloud.unlocated;
  if (cloud.points.empty()) return;
  const Point point = embed(tree_->space, centre);
  double rounding = radius;
  for (const double coordinate : point) rounding += std::abs(coordinate);
  const double reach = radius + 1e-12 * rounding;
  Found result{cloud, reach * reach, found};
  tree_->index.findNeighbors(result, point.data(), {});
  std::ranges::sort(found);
}

}  // namespace dalab
