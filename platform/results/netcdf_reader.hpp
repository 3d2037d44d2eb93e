#pragma once

#include <filesystem>

#include "dalab/kit/vectors.hpp"

namespace dalab::host {

/// Reads dalab's own files. Faults are thrown as an `InputError` that names the file.
class NetcdfReader {
 public:
  explicit NetcdfReader(std::filesystem::path path);
  ~NetcdfReader();
  NetcdfReader(const NetcdfReader&) = delete;

  /// The length of each of a variable's dimensions; none if it is absent.
  std::vector<std::size_t> shape(const std::string& variable) const;

  /// Of a variable with one dimension; none if it is absent.
  Vector values(const std::string& variable) const;

  /// Of a variable with two: one row.
  Vector row(const std::string& variable, std::size_t number) const;

  /// A global attribute.
  std::string text(const std::string& attribute) const;

 private:
  void check(int status) const;
  Vector read(const std::string& variable, std::vector<std::size_t> start,
              std::vector<std::size_t> count) const;

  std::filesystem::path path_;
  int id_ = -1;
};

}  // namespace dalab::host
