# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.20)
project(track_example LANGUAGES CXX C)

find_package(gnuradio-chantrack REQUIRED)
add_executable(track_example track_example.cc)
target_link_libraries(track_example PRIVATE gnuradio::gnuradio-chantrack)
