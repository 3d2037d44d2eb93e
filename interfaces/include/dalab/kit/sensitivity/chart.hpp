// Helps a diagnostic to report.
#pragma once

#include <deque>
#include <string>

#include "dalab/diagnostic.hpp"
#include "dalab/kit/algebra/vectors.hpp"

namespace dalab {

/// The means of all values of a series.
struct DALAB_API Means {
  Means() = default;
  Means(const Pool& pool, std::string_view series);

  void add(Measured measured);
  Measured operator[](std::size_t i) const { return {values[i], se[i]}; }

  Vector values;
  Vector se;
};

/// Builds a `Figure`.
class DALAB_API Chart {
 public:
  Chart(std::string title, std::string x_label, std::string y_label,
        Figure::Style style = Figure::Style::lines);

  Chart& curve(std::string name, ConstSpan x, ConstSpan y, ConstSpan se = {});
  Chart& curve(std::string name, ConstSpan x, const Means& y) {
    return curve(std::move(name), x, y.values, y.se);
  }

  /// Makes it a heat map. `colours` has a row for each y.
  Chart& colours(std::string name, ConstSpan x, ConstSpan y, ConstMatrixView colours);

  /// `values` has a row for each latitude.
  static Chart map(std::string title, std::string name, ConstSpan longitudes, ConstSpan latitudes,
                   ConstSpan values);

  Chart& categories(std::vector<std::string> names);
  Chart& logarithmic(bool x, bool y);

  void show(FunctionRef<void(const Figure&)> viewer) const;
  void draw(Report& report) const {
    show([&](const Figure& figure) { report.figure(figure); });
  }

 private:
  struct Curve {
    std::string name;
    Vector x;
    Vector y;
    Vector se;
  };

  std::string title_;
  std::string x_label_;
  std::string y_label_;
  Figure figure_;
  std::vector<std::string> categories_;
  std::vector<Curve> curves_;
  Matrix colours_;
};

/// first, first + step, ...
DALAB_API Vector sequence(std::size_t count, double first = 0, double step = 1);

/// With the standard error that the spread of the order statistics gives, for independent values.
DALAB_API Measured median(ConstSpan values);

/// What goes after a metric's name where there are several leads: "@0.4".
DALAB_API std::string lead_suffix(ConstSpan leads, std::size_t which);

}  // namespace dalab
