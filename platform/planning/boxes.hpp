// Thinning and superobservations, which both leave one observation in a box.
#pragma once

#include <memory>

#include "dalab/observations.hpp"
#include "experiment/settings.hpp"

namespace dalab::host {

/// A group's observations, in the order of time.
struct BoxedRows {
  const ObservationOperator& observer;
  std::span<const Step> steps;
  SiteNumbers sites;
  std::span<const Location> locations;
  ConstSpan error_std;
};

/// The rising rows of one variable and time in one box.
struct Box {
  std::vector<std::size_t> rows;
  std::size_t central = 0;  ///< The one nearest to the box's centre.
};

/// In the order of their first rows. Observations with no place share a box if they share a site.
std::vector<Box> find_boxes(const BoxedRows& all, const Space& space, const BoxSettings& settings);

struct Superobservations {
  /// It has a site for each box, whose value is the same mean of the sites' values.
  std::unique_ptr<ObservationOperator> observer;
  Vector values;
  Vector error_std;
};

/// Means that are weighted by the inverse of the errors' variances. `all.observer` must outlive
/// them.
Superobservations average(const BoxedRows& all, ConstSpan values, std::span<const Box> boxes,
                          const Space& space, double correlation);

}  // namespace dalab::host
