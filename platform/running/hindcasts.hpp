#pragma once

#include "running/posterior.hpp"

namespace dalab::host {

/// Forecasts from each analysis, scored against later observations beside two baselines that know
/// only the earlier ones: a site's last observation, and the mean of all that it has had.
class Hindcasts {
 public:
  /// A series' name is "LEAD SUBJECT", with the lead in intervals, rounded up. These are its
  /// values, for observations y and forecasts h.
  enum Value : std::uint8_t { square, error, crps, covered, y, h, yy, hh, yh, values };

  /// The same name after a "+" has the squared errors at the sites that have a baseline.
  enum Rival : std::uint8_t { forecast, persistence, climatology, rivals };

  Hindcasts(const Entry& entry, std::size_t repeat, const Cycler& cycler, SampleStore& store);

  /// After each analysis.
  void add(Posterior& posterior);

  void persist(Archive& archive) { archive.keep("past", past_.flat()); }

 private:
  enum Past : std::uint8_t { last, total, count, pasts };

  bool scores(std::size_t group) const;
  std::string subject(std::size_t group, std::size_t site) const;

  const Entry& entry_;
  std::size_t repeat_;
  const Cycler& cycler_;
  SampleStore& store_;
  std::vector<std::size_t> first_sites_;  ///< Each group's first row of `past_`.
  std::vector<bool> is_by_variable_;
  Matrix past_;
};

}  // namespace dalab::host
