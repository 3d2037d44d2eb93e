#pragma once

#include "dalab/kit/space/fields.hpp"
#include "results/outcome.hpp"
#include "storage/csv.hpp"

namespace dalab::host {

/// Takes what one diagnostic says of one entry.
class DiagnosticReport final : public Report {
 public:
  /// Its files are diagnostics/STEM.NAME.csv and .nc.
  DiagnosticReport(std::string diagnostic, std::string stem, Outcome& outcome, ResultFolder& folder)
      : diagnostic_(std::move(diagnostic)),
        stem_(std::move(stem)),
        outcome_(outcome),
        folder_(folder) {}

  void metric(std::string_view name, Measured value) override;
  void row(std::string_view table, std::span<const Column> columns) override;
  void field(std::string_view name, ConstMatrixView states, std::string_view along,
             ConstSpan coordinates) override;
  void figure(const Figure& figure) override;
  void remark(std::string_view text) override;

  void write_tables();

 private:
  struct Table {
    std::vector<std::string> header;
    Csv csv;
  };

  void draw_map(const ModelFields& fields, std::size_t field, std::string title, ConstSpan state);

  std::string diagnostic_;
  std::string stem_;
  Outcome& outcome_;
  ResultFolder& folder_;
  std::set<std::string> names_;
  std::map<std::string, Table, std::less<>> tables_;
};

}  // namespace dalab::host
